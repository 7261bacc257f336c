"""Backends made from bare targets, and what the tests of the hardware path share."""

from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit import library as gates
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qdistill_plugin.qiskit import LocalSampler, build_experiment
from qdistill_plugin.qiskit.hardware._backends import backend_named

backend = cache(backend_named)
a, b, c = (Parameter(name) for name in "abc")


class Machine(BackendV2):
    """A device that is nothing but its target."""

    target, max_circuits = None, None

    def __init__(self, target, name="machine"):
        super().__init__(name=name)
        self.target = target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, run_input, **options):
        raise NotImplementedError


def in_plane(turns):
    phase = np.exp(2j * np.pi * float(turns))
    return np.array([[0, phase.conjugate()], [phase, 0]])


class GPi(Gate):
    """A trapped-ion vendor's gates: known by their matrices alone, with angles in turns."""

    def __init__(self, phase):
        super().__init__("gpi", 1, [phase])

    def __array__(self, dtype=None, copy=None):
        return in_plane(self.params[0])


class GPi2(Gate):
    def __init__(self, phase):
        super().__init__("gpi2", 1, [phase])

    def __array__(self, dtype=None, copy=None):
        return (np.eye(2) - 1j * in_plane(self.params[0])) / np.sqrt(2)


class MolmerSorensen(Gate):
    def __init__(self, first, second):
        super().__init__("ms", 2, [first, second])

    def __array__(self, dtype=None, copy=None):
        return (np.eye(4) - 1j * np.kron(*map(in_plane, self.params[::-1]))) / np.sqrt(2)


SINGLES = {
    "rz-sx": [gates.RZGate(a), gates.SXGate(), gates.XGate()],
    "rx-ry": [gates.RXGate(a), gates.RYGate(a)],
    "r": [gates.RGate(a, b)],
    "u": [gates.UGate(a, b, c)],
    "gpi": [GPi(a), GPi2(a)],
    "fixed-rx": [gates.RZGate(a), gates.RXGate(np.pi / 2)],
}
DOUBLES = {
    "cx": gates.CXGate(),
    "cz": gates.CZGate(),
    "ecr": gates.ECRGate(),
    "rxx": gates.RXXGate(a),
    "rzz": gates.RZZGate(a),
    "cp": gates.CPhaseGate(a),
    "iswap": gates.iSwapGate(),
    "xy": gates.XXPlusYYGate(a, b),
    "ms": MolmerSorensen(a, b),
}


def machine(size, singles, double, edges=None, *, single=0.0, readout=0.0, lifetimes=None):
    """`edges` maps each edge to its error, or is one error for all pairs. None is unreported."""
    properties = lifetimes and [QubitProperties(*lifetimes)] * size
    target = Target(num_qubits=size, qubit_properties=properties)
    for gate in SINGLES.get(singles, []) if isinstance(singles, str) else singles:
        target.add_instruction(gate, {None: InstructionProperties(1e-7, single)})
    errors = edges if isinstance(edges, dict) else {None: edges}
    target.add_instruction(
        DOUBLES[double] if isinstance(double, str) else double,
        {edge: InstructionProperties(1e-6, error) for edge, error in errors.items()},
    )
    target.add_instruction(Measure(), {None: InstructionProperties(1e-6, readout)})
    return Machine(target)


def line(size, error):
    return dict.fromkeys(pairwise(range(size)), error)


def random_machine(seed):
    """Random gate sets, couplings and directions, with dead parts and gaps in the data."""
    rng = np.random.default_rng(seed)
    size, dead, gaps = int(rng.integers(4, 9)), rng.choice([0, 0.05, 0.2]), rng.choice([0, 0.2, 1])

    def known(value):
        return None if rng.random() < gaps else float(value)

    def calibrated(places, error, duration):
        if rng.random() < 0.2:
            return {None: InstructionProperties(known(duration), known(error))}
        return {
            place: InstructionProperties(
                known(duration * rng.uniform(0.5, 2)),
                1.0 if rng.random() < dead / 2 else known(error * rng.uniform(0.2, 2)),
            )
            for place in places
            if rng.random() >= dead / 2
        }

    lifetimes = [QubitProperties(*map(known, rng.uniform(2e-5, 1e-4, 2))) for _ in range(size)]
    target = Target(num_qubits=size, qubit_properties=lifetimes if rng.random() < 0.8 else None)
    qubits = [(qubit,) for qubit in range(size)]
    for gate in SINGLES[rng.choice(list(SINGLES))]:
        target.add_instruction(gate, calibrated(qubits, 0.002, 5e-8))
    target.add_instruction(Measure(), calibrated(qubits, 0.02, 1e-6))
    density = rng.choice([0, 0.3, 1])
    pairs = [
        (i, j) for i, j in combinations(range(size), 2) if j == i + 1 or rng.random() < density
    ]
    for name in rng.choice(list(DOUBLES), rng.integers(1, 3), replace=False):
        ways = [list(permutations(pair)) for pair in pairs]
        edges = [edge for both in ways for edge in [both[:1], both[1:], both][rng.integers(3)]]
        target.add_instruction(DOUBLES[name], calibrated(edges, 0.015, 5e-7))
    return Machine(target, f"random_{seed}")


class AerSampler(LocalSampler):
    """Never uses Stim, so that it shares no simulation with the prediction."""

    def _in_stim(self, pub, rng):
        return None


def run(protocol, device, **options):
    experiment = build_experiment(protocol, device, **options)
    return experiment, experiment.analyse(experiment.submit(AerSampler(device, seed=7)).result())


def predicted(experiment, name):
    return experiment._plan.predicted[f"predicted_{name}"]


def deviations(result):
    """How many standard errors each figure is from its prediction."""
    names = ["fidelity", "success_probability", "raw_fidelity"]
    names += ["direct_fidelity", "direct_success_probability", "mitigated_fidelity"]
    return [
        (getattr(result, name) - getattr(result, f"predicted_{name}"))
        / getattr(result, f"{name}_error")
        for name in names
    ]


def assert_matches_prediction(result):
    assert max(map(abs, deviations(result))) < 4, result
