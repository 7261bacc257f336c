"""The exported pass, in Stim and in Aer."""

from itertools import groupby

import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit.quantum_info import DensityMatrix, random_unitary

import qdistill_plugin as qd
from tests.chains.schemes import LINK, PUMPING, assert_same_shares, distil, random_chain, swap

RULE = qd.Protocol("CX 0 1 0 2", 3, 1, accepted={0: "I", 1: "I", 2: "I", 3: "X"})


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_stim_agrees_where_nothing_decays(seed):
    chain = random_chain(seed, lifetimes=False)
    circuit = chain.to_stim()
    assert circuit.num_qubits == sum(chain.qubits)
    circuit.detector_error_model(approximate_disjoint_errors=True)  # all are deterministic
    checks, flips = circuit.compile_detector_sampler(seed=0).sample(
        60_000, separate_observables=True
    )
    xx, zz = flips[~checks.any(axis=1)].T
    seen = np.bincount(3 * xx ^ zz, minlength=4) / len(xx)
    assert len(xx) > 200
    assert_same_shares(chain.output_state, seen, len(xx))


def test_without_noise_the_raw_parities_are_those_of_phi_plus():
    chain = qd.Chain(distil(swap(distil(0, PUMPING), swap(1, distil(2)))), LINK)
    bits = chain.to_stim().without_noise().compile_sampler(seed=0).sample(200)
    assert bits[:, :-2].any() and not bits[:, -2:].any()


def output_of(circuit, shots=24):
    """The kept qubits' fidelity with Φ⁺, and whether all checks passed."""
    from qiskit_aer import AerSimulator

    circuit = circuit.copy()
    circuit.save_density_matrix(circuit.metadata["kept_qubits"])
    result = AerSimulator(method="statevector").run(circuit, shots=shots, seed_simulator=0).result()
    state = result.data()["density_matrix"].data
    passed = all(len(set(key.split()[-2:])) == 1 for key in result.get_counts())
    return state[np.ix_([0, 3], [0, 3])].sum().real / 2, passed


def test_the_qiskit_pass_ends_in_phi_plus_also_through_openqasm(tmp_path):
    chain = qd.Chain(distil(swap(distil(0, PUMPING), swap(1, 2))), LINK)
    circuit = chain.to_qiskit(prepare=True)
    assert [register.size for register in circuit.qregs] == list(chain.qubits)
    assert output_of(circuit) == (pytest.approx(1), True)
    qd.save(chain, tmp_path / "pass.qasm", prepare=True)
    assert qasm3.load(tmp_path / "pass.qasm").count_ops() == circuit.count_ops()


def test_only_the_raw_pairs_join_two_nodes():
    circuit = random_chain(1).to_qiskit()
    gates = [step for step in circuit.data if step.name in ("cx", "cz")]
    nodes = [{circuit.find_bit(q).registers[0][0] for q in step.qubits} for step in gates]
    assert {len(each) for each in nodes} == {1}


def fed(circuit, prepare):
    """The circuit with `prepare(number, circuit, qubits)` before each arrival."""
    out = circuit.copy_empty_like()
    for step in circuit.data:
        if (step.label or "").startswith("pair"):
            prepare(int(step.label.split()[1]), out, step.qubits)
        out.append(step)
    return out


def test_a_rule_corrects_the_pass_in_qiskit_and_is_refused_in_stim():
    chain = qd.Chain(swap(distil(0, RULE), 1), LINK)
    for wrong in range(3):

        def prepare(number, out, qubits, wrong=wrong):
            out.h(qubits[0])
            out.cx(*qubits)
            if number == wrong:
                out.x(qubits[1])

        assert output_of(fed(chain.to_qiskit(), prepare), 8) == (pytest.approx(1), False)
    with pytest.raises(qd.InputError, match="Export the pass to Qiskit"):
        chain.to_stim()


def test_measured_pairs_are_aligned_on_arrival():
    turns = [random_unitary(2, seed=seed) for seed in (1, 2)]
    state = DensityMatrix(np.array([1, 0, 0, 1]) / 2**0.5).evolve(turns[1].tensor(turns[0]))
    chain = qd.Chain(swap(distil(0), 1), qd.Noise.from_states(state, pair_rate=1))

    def prepare(_, out, qubits):
        out.h(qubits[0])
        out.cx(*qubits)
        for turn, qubit in zip(turns, qubits, strict=True):
            out.append(turn, [qubit])

    assert output_of(fed(chain.to_qiskit(), prepare)) == (pytest.approx(1), True)


def test_no_transpiler_moves_a_rotation_across_a_wait():
    turned = distil(0, qd.Protocol("H 0", 1, 1))
    circuit = qd.Chain(distil(turned, qd.Protocol("H 0 1\nCX 0 1", 2, 1)), LINK).to_qiskit()
    kept = circuit.qubits[circuit.metadata["kept_qubits"][0]]
    steps = transpile(circuit, basis_gates=["h", "cx"], optimization_level=2).data
    own = [step.label or step.name for step in steps if kept in step.qubits]
    assert [name for name, _ in groupby(own)] == ["pair 0", "h", "wait", "h", "cx", "wait"]


def test_a_pass_past_the_limit_is_refused():
    with pytest.raises(qd.InputError, match="16,384 raw pairs"):
        qd.Chain(distil(distil(0, "dejmps-7"), "dejmps-7"), LINK).to_stim()
