"""No public switch takes a value that is merely true, such as the word 'no' or a circuit."""

import inspect
from functools import cache

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit

import qdistill_plugin as qd
from tests.qiskit.targets import backend
from tests.test_documentation import public_functions

DEJMPS, NOISE = qd.named("dejmps"), qd.Noise(0.9)
QISKITS_OWN = "DistillationGate.inverse"


def switches():
    modules = (qd, qd.applications, qd.qiskit, qd.stim)
    things = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [kind for kind in things if inspect.isclass(kind) and "__init__" in vars(kind)]
    for function in (*public_functions(), *classes):
        for name, parameter in inspect.signature(function).parameters.items():
            if isinstance(parameter.default, bool) and function.__qualname__ != QISKITS_OWN:
                label = f"{function.__module__.split('.')[1]}.{function.__qualname__}-{name}"
                yield pytest.param(function, name, id=label)


@cache
def arguments():
    """A good value for each required argument, by its name or by the class of `self`."""
    return {
        "Protocol": DEJMPS,
        "Chain": qd.Chain({"segment": 0}, qd.Noise(0.9, pair_rate=1)),
        "StabilizerCode": DEJMPS.code,
        "protocol": DEJMPS,
        "thing": DEJMPS,
        "noise": NOISE,
        "result": DEJMPS.evaluate(NOISE),
        "states": np.eye(4) / 4,
        "backend": backend("aer"),
        "source": "XX ZZ",
        "path": "unused.qasm",
        "pauli": "XX",
        "alice": [0, 1],
        "bob": [2, 3],
        "n": 2,
        "k": 1,
        "length": 1,
        "target_infidelity": 0.01,
    }


@pytest.mark.parametrize(("function", "switch"), list(switches()))
def test_a_switch_is_true_or_false(function, switch):
    circuit = stim.Circuit() if ".stim." in function.__module__ else QuantumCircuit(4)
    known = arguments() | {"circuit": circuit}
    known["self"] = known.get(function.__qualname__.split(".")[0])
    required = {
        name: known[name]
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD
    }
    with pytest.raises(qd.InputError, match=f"{switch}='no' is not allowed"):
        function(**required, **{switch: "no"})


def test_numbers_that_always_served_as_switches_still_do():
    for value in (1, np.True_):
        assert DEJMPS.to_qiskit(prepare=value) == DEJMPS.to_qiskit(prepare=True)
    assert DEJMPS.to_qiskit(prepare=None) == DEJMPS.to_qiskit(prepare=0) == DEJMPS.to_qiskit()
    with pytest.raises(qd.InputError, match="append_protocol"):
        DEJMPS.to_qiskit(prepare=QuantumCircuit(2))
