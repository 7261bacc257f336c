"""Translates a Stim circuit into a `Program`."""

from __future__ import annotations

import re
from functools import cache
from itertools import accumulate

import stim

from qdistill_plugin.circuits._gates import Gate, as_stim_circuit, basic_gates, check_length
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import Bit
from qdistill_plugin.readers.circuits.program._program import (
    INERT,
    NOISE,
    Correction,
    Flag,
    Mark,
    Measure,
    Program,
    QubitSwap,
    Reset,
    Unitary,
    check_declared,
    shortened,
)

_MAX_NESTING = 50
"""The deepest nesting of REPEAT blocks. Stim's parser has no limit, and would exhaust the stack."""
_FROM_Z = {"X": ("H",), "Y": ("H", "S")}
"""The gates that turn |0⟩ into the state that a reset in each other basis leaves."""
_FEEDBACK = {"CX": "X", "CY": "Y", "CZ": "Z", "XCZ": "X", "YCZ": "Y"}
"""The Pauli that each gate applies when its control is a measurement result."""
_BIASED = ("X_ERROR", "Y_ERROR", "Z_ERROR", "PAULI_CHANNEL_1", "HERALDED_PAULI_CHANNEL_1", "E")
"""The noise channels that may treat X, Y and Z differently."""
_RULE_TAG = re.compile(r"accept ([0-9]{1,80}) correct ([IXYZ]+)")
"""The tag of a TICK in which `to_stim` records an accepted syndrome and its correction."""


def read_stim_text(text: str) -> Program:
    """Translates Stim's text, or the `stim.Circuit(...)` that Python prints for a circuit."""
    if printed := re.fullmatch(r"\s*stim\.Circuit\(('''|\"\"\")(.*)\1\)\s*", text, re.S):
        text = printed[2]
    steps = (1 if brace == "{" else -1 for brace in re.findall("[{}]", re.sub("#.*", "", text)))
    if max(accumulate(steps), default=0) > _MAX_NESTING:
        raise InputError(f"REPEAT blocks are nested more than {_MAX_NESTING} deep: unroll some.")
    return read_stim(as_stim_circuit(text))


def read_stim(circuit: stim.Circuit) -> Program:
    """Translates a circuit. Each instruction is translated, set aside with a note, or refused."""
    check_declared(circuit.num_qubits)
    check_length(circuit)
    reader = _StimReader(Program([f"qubit {qubit}" for qubit in range(circuit.num_qubits)]))
    for step in circuit.flattened():
        reader.read(step)
    return reader.finish()


class _StimReader:
    """Takes a circuit's instructions in order. Detectors become the program's flags."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._records: list[Bit] = []
        self._observables: dict[int, Bit] = {}
        self._pauli_terms: dict[int, tuple[int, list[stim.GateTarget]]] = {}
        """For an observable, its Pauli targets and how many operations came before the first."""
        self._rule: dict[int, str] = {}

    def read(self, step: stim.CircuitInstruction) -> None:
        program, name, data = self._program, step.name, stim.gate_data(step.name)
        if name == "DETECTOR":
            program.flags.append(Flag(shortened(str(step)), self._parity(step)))
        elif name == "OBSERVABLE_INCLUDE":
            index = int(step.gate_args_copy()[0])
            self._observables[index] = self._observables.get(index, 0) ^ self._parity(step)
            if paulis := [t for t in step.targets_copy() if t.pauli_type != "I"]:
                self._pauli_terms.setdefault(index, (len(program.operations), []))[1].extend(paulis)
        elif name == "TICK" and (rule := _RULE_TAG.fullmatch(step.tag)):
            self._rule[int(rule[1])] = rule[2]
        elif name in ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I", "II", "MPAD"):
            program.skip(INERT, name)
            if name == "TICK":
                program.add(Mark(name, ()))
            elif name == "MPAD":
                self._records += [target.value for target in step.targets_copy()]
        elif name.startswith("HERALDED") or name.endswith("ERROR") or _is_channel(data):
            program.skip(NOISE, name)
            if qubits := tuple(target.value for target in step.targets_copy()):
                program.add(Mark(name, qubits, is_noise=True, is_biased=name in _BIASED))
            self._records += [0] * step.num_measurements
        else:
            if any(step.gate_args_copy()):
                program.skip(NOISE, f"the flip probability of {name}")
            for group in step.target_groups():
                text = shortened(f"{name} {_targets_text(group, data.takes_pauli_targets)}")
                if data.is_unitary:
                    self._gate(name, group, text)
                else:
                    self._collapse(data, group, text)

    def finish(self) -> Program:
        """Adds the observables and any rule that tags state, and returns the program.

        An observable with Pauli targets after the last operation is read as a measurement of them.
        """
        program, operations = self._program, self._program.operations
        last = max((i for i, s in enumerate(operations) if not isinstance(s, Mark)), default=0)
        for index, (position, targets) in self._pauli_terms.items():
            text = f"OBSERVABLE_INCLUDE({index})"
            if position > last:
                self._observables[index] ^= self._measure(text, targets)
            elif self._observables[index] > 1:
                raise InputError(
                    f"`{text}` mixes results with Pauli targets in the middle of the circuit. "
                    "Measure the observable with MPP at the end."
                )
        if self._rule:
            self._apply_rule()
        program.flags = [flag for flag in program.flags if flag.value > 1]
        for index, value in sorted(self._observables.items()):
            program.observables.append(Flag(f"OBSERVABLE_INCLUDE({index})", value))
        return program

    def _apply_rule(self) -> None:
        """Applies the accepted syndromes and corrections that `to_stim` writes as tags.

        One flag replaces the detectors, and the corrections are added to the observables.
        """
        logic, detectors, matches = self._program.logic, self._program.flags, []
        for syndrome, correction in self._rule.items():
            bits = (flag.value ^ 1 ^ (syndrome >> j & 1) for j, flag in enumerate(detectors))
            matches.append(logic.all_of(bits))
            # Observable 2i is XX of kept pair i and 2i + 1 is ZZ. A correction flips those that
            # it does not commute with.
            for pair, pauli in enumerate(correction):
                for index, unseen in ((2 * pair, "IX"), (2 * pair + 1, "IZ")):
                    if pauli not in unseen and index in self._observables:
                        self._observables[index] ^= matches[-1]
        if 0 not in self._rule:
            raise InputError("The tags reject perfect pairs: open the saved protocol instead.")
        self._program.flags = [Flag("TICK[accept …]", logic.any_of(matches) ^ 1, success=0)]
        self._program.remarks.append("The accepted syndromes are those in the TICK tags.")

    def _record(self, target: stim.GateTarget, text: object) -> Bit:
        if -target.value > len(self._records):
            raise InputError(
                f"`{shortened(str(text))}` looks back past the first measurement: correct its "
                "records."
            )
        return self._records[target.value]

    def _parity(self, step: stim.CircuitInstruction) -> Bit:
        total = 0
        for target in step.targets_copy():
            total ^= self._record(target, step) if target.is_measurement_record_target else 0
        return total

    def _gate(self, name: str, group: list[stim.GateTarget], text: str) -> None:
        program = self._program
        qubits = tuple(t.value for t in group if t.qubit_value is not None)
        if name == "SWAP":
            program.add(QubitSwap(text, qubits))
        elif name.startswith("SPP"):
            qubits, paulis, negative = _product(group, text)
            product = "*".join(f"{p}{i}" for i, p in enumerate(paulis))
            if negative:
                product = f"!{product}"
            if qubits:
                program.add(Unitary(text, qubits, _gates(f"{name} {product}")))
        elif len(qubits) == len(group):
            targets = "0" if len(qubits) == 1 else "0 1"
            program.add(Unitary(text, qubits, _gates(f"{name} {targets}")))
        elif any(target.is_sweep_bit_target for target in group):
            program.skip("sweep bits are taken to be 0", name)
        elif qubits:
            if group[0].is_measurement_record_target:
                record, allowed = group[0], ("CX", "CY", "CZ")
            else:
                record, allowed = group[1], ("XCZ", "YCZ", "CZ")
            if name not in allowed:
                raise InputError(f"`{text}` has a result as its target: put it on the control.")
            condition = self._record(record, text)
            program.add(Correction(text, qubits, _FEEDBACK[name], condition))

    def _collapse(self, data: stim.GateData, group: list[stim.GateTarget], text: str) -> None:
        """Reads a measurement, a reset, or an instruction that does both."""
        basis, qubits = data.name[-1] if data.name[-1] in "XY" else "Z", (group[0].value,)
        if data.produces_measurements:
            if data.name != "MPP":
                group = [
                    stim.target_pauli(t.value, basis, t.is_inverted_result_target) for t in group
                ]
            self._records.append(self._measure(text, group))
        if data.is_reset:
            self._program.add(Reset(text, qubits))
            if basis != "Z":
                self._program.add(
                    Unitary(text, qubits, tuple(Gate(g, (0,)) for g in _FROM_Z[basis]))
                )

    def _measure(self, text: str, targets: list[stim.GateTarget]) -> Bit:
        qubits, paulis, negative = _product(targets, text)
        if not qubits:
            return int(negative)
        self._program.add(Measure(text, qubits, paulis, result := self._program.logic.variable()))
        return result ^ negative


def _is_channel(data: stim.GateData) -> bool:
    return bool(data.is_noisy_gate and not data.produces_measurements)


def _product(targets: list[stim.GateTarget], text: str) -> tuple[tuple[int, ...], str, bool]:
    """Multiplies Pauli targets, among which a qubit may come twice.

    Returns the qubits, the Pauli on each, and whether the product has a minus sign.
    """
    factors: dict[int, stim.PauliString] = {}
    sign: complex = (-1) ** sum(target.is_inverted_result_target for target in targets)
    for target in targets:
        factor = stim.PauliString(target.pauli_type)
        factors[target.value] = (
            factors[target.value] * factor if target.value in factors else factor
        )
    for factor in factors.values():
        sign *= factor.sign
    if sign.imag:
        raise InputError(f"`{text}` is not Hermitian: give each qubit one Pauli.")
    letters = {qubit: "IXYZ"[factor[0]] for qubit, factor in factors.items() if factor[0]}
    return tuple(letters), "".join(letters.values()), sign.real < 0


@cache
def _gates(instruction: str) -> tuple[Gate, ...]:
    return tuple(basic_gates(stim.Circuit(instruction)))


def _targets_text(group: list[stim.GateTarget], is_product: bool) -> str:
    def text(target: stim.GateTarget) -> str:
        if target.qubit_value is None:
            return f"{'sweep' if target.is_sweep_bit_target else 'rec'}[{target.value}]"
        pauli = target.pauli_type.replace("I", "")
        sign = "!" if target.is_inverted_result_target else ""
        return f"{sign}{pauli}{target.value}"

    return ("*" if is_product else " ").join(map(text, group))
