"""Random inputs, and simulations that share no code with the package's own."""

import itertools
from types import SimpleNamespace

import numpy as np
import stim
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, Statevector, random_unitary

import qdistill_plugin as qd
from qdistill_plugin.protocols._result import statistics_of

SINGLE = ("H", "S", "S_DAG", "SQRT_X", "SQRT_Y", "SQRT_Y_DAG", "H_YZ", "C_XYZ", "X", "Y", "Z")
DOUBLE = ("CX", "CZ", "CY", "XCY", "YCY", "YCX", "ISWAP", "SQRT_YY")
WHEEL = qd.CodeGraph([(i, (i + 1) % 5) for i in range(5)] + [(i, 5) for i in range(5)], 5, 1)
LINK = qd.Noise(
    0.85, gate_error=0.005, measurement_error=0.005, pair_rate=100, t1=2, t2=0.5, gate_time=0.001,
    latency=0.002,
)  # fmt: skip


def random_circuit(rng, n, gates):
    circuit = stim.Circuit()
    for _ in range(gates):
        circuit.append(str(rng.choice(SINGLE)), [int(rng.integers(n))])
        circuit.append(str(rng.choice(DOUBLE)), rng.choice(n, 2, replace=False).tolist())
    return circuit


def random_protocol(rng, n, k, gates=None):
    return qd.Protocol(random_circuit(rng, n, gates or 2 * n), n, k)


def random_pairs(rng, n):
    return rng.dirichlet([30, 1, 2, 4], size=n)


def random_noise(rng, n):
    names = ("gate_error", "measurement_error", "single_qubit_error", "idle_error")
    rates = dict(zip(names, rng.uniform(0.002, 0.04, 4), strict=True))
    return qd.Noise(pairs=random_pairs(rng, n), **rates)


def random_link(rng, n):
    """Biased, unequal pairs on a link where each wait shows, and the parties differ."""
    t1 = rng.uniform(0.5, 3, 2)
    times = dict(
        zip(("gate_time", "measurement_time", "latency"), rng.uniform(0, 0.01, 3), strict=True)
    )
    rates = dict(
        zip(
            ("gate_error", "measurement_error", "single_qubit_error"),
            rng.uniform(0, 0.02, 3),
            strict=True,
        )
    )
    return qd.Noise(
        pairs=random_pairs(rng, n),
        pair_rate=rng.uniform(50, 200),
        t1=t1,
        t2=t1 * rng.uniform(0.1, 0.5, 2),
        **times,
        **rates,
    )


def single_click(bright, phase_error):
    """The state of a single-click source with this bright-state population."""
    plus, minus = (np.outer(v, v) / 2 for v in ([0, 1, 1, 0], [0, 1, -1, 0]))
    pair = (1 - phase_error) * plus + phase_error * minus
    return (1 - bright) * pair + bright * np.diag([0.0, 0, 0, 1])


def damped(alice, bob):
    """Ψ⁺ after amplitude damping on each side."""
    sides = ([np.diag([1, (1 - g) ** 0.5]), np.array([[0, g**0.5], [0, 0]])] for g in (alice, bob))
    kets = [np.kron(a, b) @ [0, 1, 1, 0] for a, b in itertools.product(*sides)]
    return sum(np.outer(ket, ket) for ket in kets) / 2


def random_state(rng):
    """Entangled, polarised, asymmetric, and turned away from every axis."""
    junk = rng.normal(size=(4, 2)) + 1j * rng.normal(size=(4, 2))
    junk = junk @ junk.conj().T
    state = 0.9 * damped(*rng.uniform(0.02, 0.3, 2)) + 0.1 * junk / np.trace(junk)
    turn = np.kron(*(random_unitary(2, seed=rng).data for _ in "ab"))
    return turn @ state @ turn.conj().T


def uniform_noise(fidelity, error):
    return qd.Noise(fidelity=fidelity, gate_error=error, measurement_error=error)


def scrambled(code, rng):
    """The code after a random permutation and random single-qubit Cliffords."""
    order = rng.permutation(code.n)
    turns = [dict(zip("IXYZ", ["I", *rng.permutation(list("XYZ"))], strict=True)) for _ in order]
    return qd.StabilizerCode("".join(turns[q][g[q]] for q in order) for g in code.generators)


def all_codes(n, k):
    """Every [[n, k]] stabilizer group, by brute force."""
    paulis = [p for p in stim.PauliString.iter_all(n) if p.weight]
    codes = {qd.StabilizerCode([p]) for p in paulis}
    for _ in range(n - k - 1):
        codes = {
            larger
            for code in codes
            for generators in [[stim.PauliString(g) for g in code.generators]]
            for p in paulis
            if all(map(p.commutes, generators))
            and (larger := qd.StabilizerCode([*code.generators, p])).k < code.k
        }
    return codes


def _depolarize(state, p, qubits):
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=len(qubits))]
    weights = [1 - p + p / len(labels)] + [p / len(labels)] * (len(labels) - 1)
    return _pauli_channel(state, labels, weights, qubits)


def _pauli_channel(state, labels, weights, qubits):
    terms = [
        np.sqrt(w) * Pauli(label).to_matrix() for label, w in zip(labels, weights, strict=True)
    ]
    return state.evolve(Kraus(terms), qubits)


def density_matrix_table(protocol, noise):
    """P(syndrome, output error) from the exported Qiskit circuit. It has no idle errors."""
    n, k, circuit = protocol.n, protocol.k, protocol.to_qiskit()
    state = DensityMatrix.from_int(0, 4**n)
    for i, pair in enumerate(noise.pairs * (n // len(noise.pairs))):
        state = state.evolve(Operator.from_label("H"), [i])
        state = state.evolve(Operator(np.eye(4)[[0, 3, 2, 1]]), [i, n + i])
        state = _pauli_channel(state, "IXYZ", pair, [n + i])
    return table_after(circuit, state, noise, k)


def table_after(circuit, state, noise, k):
    """The same from any state of the pairs. Aligning rotations, the gates `u`, do not err."""
    n = circuit.num_qubits // 2
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "measure":
            flip = noise.measurement_error
            state = _pauli_channel(state, "IX", [1 - flip, flip], qubits)
        else:
            error = noise.gate_error if len(qubits) == 2 else noise.single_qubit_error
            error *= step.name != "u"
            state = _depolarize(state.evolve(step.operation, qubits), error, qubits)
    table = np.zeros((2 ** (n - k), 4**k))
    for alice, syndrome, error in np.ndindex(2 ** (n - k), *table.shape):
        amplitudes = np.zeros(4**n, complex)
        for kept in range(2**k):
            amplitudes[kept | alice << k | kept << n | (alice ^ syndrome) << (n + k)] = 2 ** (
                -k / 2
            )
        vector = Statevector(amplitudes)
        for i in range(k):
            vector = vector.evolve(Pauli("IXYZ"[error >> 2 * i & 3]), [n + i])
        table[syndrome, error] += np.vdot(vector.data, state.data @ vector.data).real
    return table


def joint_table(result):
    """The same table through the public interface."""
    chances = result.syndrome_probabilities
    return np.array([p * result.output_distribution(s) for s, p in enumerate(chances)])


def assert_sampled_agrees(estimate, result, sigmas=4.5):
    assert abs(estimate.fidelity - result.fidelity) < sigmas * estimate.fidelity_error
    gap = abs(estimate.success_probability - result.success_probability)
    assert gap < sigmas * estimate.success_probability_error


def assert_retries_agree(estimate, result, sigmas=4.5):
    retried = statistics_of(result).with_retries
    exact = SimpleNamespace(fidelity=retried.joint[0], success_probability=retried.success)
    assert_sampled_agrees(estimate, exact, sigmas)
    for name in ("raw_pairs_with_retries", "pairs_per_second")[: 1 + bool(result.noise.pair_rate)]:
        gap = abs(getattr(estimate, name) - getattr(result, name))
        assert gap <= sigmas * getattr(estimate, f"{name}_error") + 1e-12


def figures(protocol, noise):
    result = protocol.evaluate(noise)
    return result.fidelity, result.success_probability
