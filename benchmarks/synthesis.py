"""Two-qubit gates and depth for the same codes, from qdistill and from other synthesisers.

mqt.qecc and cliffordopt are used if they are installed. Except in the first Qiskit column, swaps
are free, and each tool is credited with the best of its variants.
"""

from __future__ import annotations

import contextlib
import importlib.util
import io
from collections.abc import Iterable, Iterator

import numpy as np
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Clifford

import qdistill_plugin as qd
from benchmarks._codes import larger_codes
from benchmarks._running import BUDGET, cases

Size = tuple[int, int]


def size_of(gates: Iterable[tuple[str, tuple[int, ...]]]) -> Size:
    """Gates and layers, following wires through swaps."""
    count, layers = 0, dict.fromkeys(range(64), 0)
    for name, qubits in gates:
        if len(qubits) == 2:
            a, b = qubits
            if name.lower() == "swap":
                layers[a], layers[b] = layers[b], layers[a]
            else:
                count += 1
                layers[a] = layers[b] = 1 + max(layers[a], layers[b])
    return count, max(layers.values())


def size_of_stim(circuit: stim.Circuit) -> Size:
    return size_of((s.name, tuple(t.value for t in g)) for s in circuit for g in s.target_groups())


def size_of_qiskit(circuit: QuantumCircuit) -> Size:
    return size_of(
        (s.name, tuple(circuit.find_bit(q).index for q in s.qubits)) for s in circuit.data
    )


def encoder(code: qd.StabilizerCode) -> stim.Tableau:
    generators = [stim.PauliString(generator) for generator in code.generators]
    return stim.Tableau.from_stabilizers(generators, allow_underconstrained=True)


def matrix_of(tableau: stim.Tableau) -> np.ndarray:
    x2x, x2z, z2x, z2z, _, _ = tableau.to_numpy()
    return np.block([[x2x, x2z], [z2x, z2z]])


def by_qiskit_as_usual(code: qd.StabilizerCode) -> Iterator[Size]:
    """U as a Clifford, for a CX basis with every wire ending where it began."""
    circuit = QuantumCircuit(code.n)
    circuit.append(Clifford(matrix_of(encoder(code).inverse())), range(code.n))
    options = {"optimization_level": 3, "seed_transpiler": 0, "routing_method": "none"}
    yield size_of_qiskit(transpile(circuit, basis_gates=["cx", "rz", "sx", "x"], **options))


def by_qiskit(code: qd.StabilizerCode) -> Iterator[Size]:
    for tableau in (encoder(code), encoder(code).inverse()):
        circuit = QuantumCircuit(code.n)
        circuit.append(Clifford(matrix_of(tableau)), range(code.n))
        basis = ["cx", "cz", "swap", "rz", "sx", "x"]
        yield size_of_qiskit(
            transpile(circuit, basis_gates=basis, optimization_level=3, seed_transpiler=0)
        )


def by_stim(code: qd.StabilizerCode) -> Iterator[Size]:
    yield size_of_stim(encoder(code).to_circuit())


def by_mqt(code: qd.StabilizerCode) -> Iterator[Size]:
    from mqt.qecc import CSSCode, StabilizerCode
    from mqt.qecc.circuit_synthesis import SynthesisConfig, synthesize_encoding_circuit

    theirs = StabilizerCode(list(code.generators))
    if all(set(g) <= {"I", "X"} or set(g) <= {"I", "Z"} for g in code.generators):
        checks = [[[int(c == p) for c in g] for g in code.generators if p in g] for p in "XZ"]
        theirs = CSSCode(*(np.array(c, np.int8) for c in checks)) if all(checks) else theirs
    for rollout in (0, 1):
        made = synthesize_encoding_circuit(theirs, SynthesisConfig(rollout=rollout))
        yield size_of_stim(made.to_stim_circuit(with_resets=False))


def by_cliffordopt(code: qd.StabilizerCode) -> Iterator[Size]:
    from cliffordopt.clifford_synthesis import csynth_greedy, paramObj

    settings = paramObj()
    vars(settings).update(
        mode="Sp", minDepth=False, wMax=0, qMax=1000, hv=1, hl=1, ht=1, hi=1, hr=3
    )
    for tableau in (encoder(code), encoder(code).inverse()):
        with contextlib.redirect_stdout(io.StringIO()):
            operations, _ = csynth_greedy(matrix_of(tableau).astype(np.int64), settings)
        if operations:
            yield size_of(("t", tuple(qubits)) for _, qubits in operations)


def main() -> None:
    sizes = [(n, 1) for n in range(4, 11)] + [(4, 2), (6, 2), (6, 4), (8, 3), (10, 4), (10, 7)]
    codes = {f"{n}→{k}": qd.design(n, k, qd.Noise(0.9)).code for n, k in sizes} | larger_codes()
    tools = {"Qiskit": by_qiskit_as_usual, "Qiskit, free swaps": by_qiskit, "Stim": by_stim}
    for module, tool in (("mqt", by_mqt), ("cliffordopt", by_cliffordopt)):
        if importlib.util.find_spec(module):
            tools[module] = tool
    print(f"| code | qdistill | least depth | {' | '.join(tools)} |")
    for name, code in cases(codes.items()):
        ours = [qd.optimize(code, minimize=goal, **BUDGET) for goal in ("gates", "depth")]
        found = [(p.two_qubit_gates, p.depth) for p in ours]
        found += [min(tool(code), default=("-", "-")) for tool in tools.values()]
        print(f"| {name} | {' | '.join(f'{g} / {d}' for g, d in found)} |", flush=True)


if __name__ == "__main__":
    main()
