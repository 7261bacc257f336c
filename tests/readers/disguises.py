"""Random protocols, written as users and transpilers write them."""

from typing import NamedTuple

import numpy as np
import stim
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit.classical import expr
from qiskit.transpiler import CouplingMap

import qdistill_plugin as qd
from qdistill_plugin.files._exports import qpy_bytes
from tests import helpers

NAMES = {"SQRT_X": "sx", "SQRT_X_DAG": "sxdg", "S_DAG": "sdg"}
CONJUGATES = {"S": "S_DAG", "S_DAG": "S", "SQRT_X": "SQRT_X_DAG", "SQRT_X_DAG": "SQRT_X"}
PLACES = {
    "blocks": lambda i, n: (i, n + i),
    "interleaved": lambda i, n: (2 * i, 2 * i + 1),
    "outside-in": lambda i, n: (i, 2 * n - 1 - i),
}


class Disguised(NamedTuple):
    truth: qd.Protocol
    source: object
    options: dict
    choices: dict


def pick(rng, *options):
    return options[rng.integers(len(options))]


class Plan:
    """A protocol, the qubits of its wires, and the Bell state of each raw pair."""

    def __init__(self, rng, may_correct):
        self.n = n = int(rng.integers(2, 6))
        self.k = k = int(rng.integers(1, min(n, 3)))
        chain = stim.Circuit("\n".join(f"CZ {i} {i + 1}" for i in range(n - 1)))
        circuit = helpers.random_circuit(rng, n, n) + chain + helpers.random_circuit(rng, n, 1)
        self.order = rng.permutation(n).tolist()
        self.accepted = {0: "I" * k}
        if may_correct and rng.random() < 0.4:
            for syndrome in 1 + rng.choice(2 ** (n - k) - 1, 2):
                self.accepted[int(syndrome)] = "".join(rng.choice(list("IXYZ"), k))
        self.truth = qd.Protocol(circuit, n, k, pair_order=self.order, accepted=self.accepted)
        self.layout, self.prepared = pick(rng, *PLACES), rng.random() < 0.7
        idle = int(rng.integers(3))
        spots = sorted(rng.choice(2 * n + idle, 2 * n, replace=False).tolist())
        self.size = 2 * n + idle
        if not self.prepared:  # where idle qubits could pass for a pair, they would count as one
            spots, self.size = list(range(2 * n)), 2 * n + idle % 2
        self.pairs = [[spots[q] for q in PLACES[self.layout](pair, n)] for pair in self.order]
        self.states = [pick(rng, *"IXYZ") if self.prepared else "I" for _ in range(n)]
        self.gates = [
            (name, [self.pairs[target.value][side] for target in group])
            for step in self.truth.circuit
            for group in step.target_groups()
            for side, name in enumerate((CONJUGATES.get(step.name, step.name), step.name))
        ]
        if rng.random() < 0.3:  # all of Alice's gates, and then all of Bob's
            self.gates = self.gates[::2] + self.gates[1::2]

    def passing_syndrome(self):
        """The parities of perfect pairs."""
        simulator = stim.TableauSimulator()
        for (a, b), state in zip(self.pairs, self.states, strict=True):
            simulator.do(stim.Circuit(f"H {a}\nCX {a} {b}\n{state} {b}"))
        simulator.do(stim_text(self.gates))
        products = (stim.PauliString(f"Z{a}*Z{b}") for a, b in self.pairs[self.k :])
        return sum(
            (simulator.peek_observable_expectation(p) < 0) << j for j, p in enumerate(products)
        )


def stim_text(gates):
    return stim.Circuit("\n".join(f"{name} {' '.join(map(str, on))}" for name, on in gates))


def preparation(rng, a, b, state):
    """Gates that make Φ⁺ with the Pauli `state` on one half."""
    a, b = pick(rng, (a, b), (b, a))
    flips = [("X", [a])] * (state in "YZ") + [("X", [b])] * (state in "XY")
    after = [(state, [b])] * (state != "I")
    return pick(
        rng,
        [*flips, ("H", [a]), ("CX", [a, b])],
        [("H", [a]), ("CX", [a, b]), *after],
        [("H", [a]), ("H", [b]), ("CZ", [a, b]), ("H", [b]), *after],
    )


def in_qiskit(rng):
    form = pick(rng, "object", "object", "qpy", "qasm3", "qasm3", "qasm2")
    plan = Plan(rng, may_correct=form != "qasm2")
    k, checks = plan.k, plan.n - plan.k
    readout = pick(rng, None, None, "bell", "ancilla" if plan.prepared else "bell", "local")
    marked = not plan.prepared or rng.random() < 0.8
    circuit = QuantumCircuit(QuantumRegister(plan.size + 2 * (readout == "ancilla"), "q"))
    sizes = {"ma": checks, "mb": checks, "out": 2 * k, "flag": 1}
    alice, bob, out, flag = (ClassicalRegister(size, name) for name, size in sizes.items())
    circuit.add_register(alice, bob, out, flag)

    def append(gates):
        for name, on in gates:
            getattr(circuit, NAMES.get(name, name.lower()))(*on)

    for (a, b), state in zip(plan.pairs, plan.states, strict=True) if plan.prepared else ():
        append(preparation(rng, a, b, state))
    if plan.prepared and marked:
        circuit.barrier()
    append(plan.gates)
    for j, (a, b) in enumerate(plan.pairs[k:]):
        circuit.measure([a, b], [alice[j], bob[j]])
    flags = pick(rng, "store", "if", "nested", None) if form != "qasm2" else None
    if len(plan.accepted) > 1:
        flags = "table"
    append_flags(circuit, plan, flags)
    for i, (a, b) in enumerate(plan.pairs[:k] if readout else ()):
        if readout == "bell":
            append([("CX", [a, b]), ("H", [a])])
        elif readout == "ancilla":
            x, z = plan.size, plan.size + 1
            if i:
                circuit.reset([x, z])
            append([("H", [x]), ("CX", [x, a]), ("CX", [x, b]), ("H", [x])])
            append([("CX", [a, z]), ("CX", [b, z])])
            a, b = x, z
        circuit.measure([a, b], out[2 * i : 2 * i + 2])
    options = {} if plan.prepared and rng.random() < 0.7 else {"layout": plan.layout}
    if readout == "local" and (flags is None or rng.random() < 0.5):
        options["kept"] = plan.order[:k]
    basis, level = pick(rng, None, "cx", "cz", "ecr"), int(rng.integers(4))
    routed = bool(basis) and form in ("object", "qpy") and rng.random() < 0.5
    if basis:
        circuit = transpile(
            circuit,
            basis_gates=[basis, "rz", "sx", "x", "if_else"],
            coupling_map=CouplingMap.from_grid(4, 4) if routed else None,
            optimization_level=level,
            seed_transpiler=int(rng.integers(1000)),
        )
    save = {"object": lambda c: c, "qpy": lambda c: qpy_bytes([c])}
    source = (save | {"qasm3": qasm3.dumps, "qasm2": qasm2.dumps})[form](circuit)
    choices = {"form": form, "readout": readout, "flags": flags, "basis": basis, "level": level}
    return Disguised(plan.truth, source, options, choices | {"routed": routed, "marked": marked})


def append_flags(circuit, plan, style):
    (alice, bob, _, flag), passing = circuit.cregs, plan.passing_syndrome()
    fails = [
        (expr.equal if passing >> j & 1 else expr.not_equal)(a, b)
        for j, (a, b) in enumerate(zip(alice, bob, strict=True))
    ]
    if style == "store":
        circuit.store(flag[0], expr.not_equal(expr.bit_xor(alice, bob), passing))
    for fail in fails if style == "if" else ():
        with circuit.if_test(fail):
            circuit.store(flag[0], True)

    def nest(remaining):
        if not remaining:
            return circuit.store(flag[0], True)
        with circuit.if_test(expr.logic_not(remaining[0])):
            return nest(remaining[1:])

    if style == "nested":
        nest(fails)
    for syndrome, fix in plan.accepted.items() if style == "table" else ():
        with circuit.if_test(expr.equal(expr.bit_xor(alice, bob), syndrome ^ passing)):
            circuit.store(flag[0], True)
            for wire, pauli in enumerate(fix):
                if pauli != "I":
                    getattr(circuit, pauli.lower())(plan.pairs[wire][syndrome % 2])


def in_stim(rng):
    """The checks are measured after the decoder, or in its place with MPP or with helpers."""
    plan = Plan(rng, may_correct=False)
    k, circuit = plan.k, stim.Circuit()
    style = pick(rng, "decoder", "decoder", "mpp", "helpers" if plan.prepared else "mpp")
    mark = pick(rng, "TICK", "PAULI_CHANNEL_1(0.01, 0.02, 0.03) {}", "HERALDED_ERASE(0.1) {}", None)
    for (a, b), state in zip(plan.pairs, plan.states, strict=True) if plan.prepared else ():
        circuit += stim_text(preparation(rng, a, b, state))
        circuit += stim.Circuit((mark or "").format(pick(rng, a, b)))
    if style == "decoder":
        circuit += stim_text(plan.gates)
    detectors = pick(rng, True, False)
    for j, generator in enumerate(plan.truth.code.generators):
        for side in (0, 1):
            factors = [(p, plan.pairs[w][side]) for w, p in enumerate(generator) if p != "I"]
            helper = plan.size + side
            gates = "\n".join(f"C{pauli} {helper} {qubit}" for pauli, qubit in factors)
            texts = {
                "decoder": f"{pick(rng, 'M', 'MR')} {pick(rng, '', '!')}{plan.pairs[k + j][side]}",
                "mpp": "MPP " + "*".join(f"{pauli}{qubit}" for pauli, qubit in factors),
                "helpers": f"RX {helper}\n{gates}\nMX {helper}",
            }
            circuit += stim.Circuit(texts[style])
        circuit += stim.Circuit("DETECTOR rec[-1] rec[-2]" * detectors)
    readout = pick(rng, None, "MPP X{0}*X{1} Z{0}*Z{1}", "CX {0} {1}\nMX {0}\nM {1}")
    for i, pair in enumerate(plan.pairs[:k] if readout and style == "decoder" else ()):
        circuit += stim.Circuit(readout.format(*pair))
        circuit += stim.Circuit(f"OBSERVABLE_INCLUDE({2 * i}) rec[-1]")
        circuit += stim.Circuit(f"OBSERVABLE_INCLUDE({2 * i + 1}) rec[-2]")
    options = {} if plan.prepared else {"layout": plan.layout}
    if not plan.prepared:  # a qubit that no stabilizer touches still belongs to the layout
        circuit += stim.Circuit(f"I {2 * plan.n - 1}")
    choices = {"style": style, "readout": readout, "marked": not plan.prepared or bool(mark)}
    return Disguised(plan.truth, pick(rng, circuit, str(circuit)), options, choices)


def disguised(seed):
    rng = np.random.default_rng(seed)
    return (in_stim if seed % 3 == 0 else in_qiskit)(rng), rng
