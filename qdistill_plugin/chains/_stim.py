"""Exports one pass through a chain as a Stim circuit."""

from __future__ import annotations

import stim

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._pass import Pair, PassWriter
from qdistill_plugin.chains._scheme import DistilStep, Placed, Scheme
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._schedule import Check, Operation
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._channels import readout_errors_at, swap_gate_channel
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import title
from qdistill_plugin.stim._export import append_channel, in_stim, raw_pair

_PERFECT = Noise()


def pass_in_stim(scheme: Scheme, hardware: ChainHardware) -> stim.Circuit:
    """See `Chain.to_stim`."""
    for step, _ in Placed(scheme).steps():
        if isinstance(step, DistilStep) and step.work.circuit.needs_whole_states:
            raise InputError(
                f"{title(step.protocol)} has outcomes or flips of its own, for states that Stim's "
                "Pauli noise cannot hold. Export the pass to Qiskit."
            )
    writer = _StimPassWriter(scheme, hardware)
    left, right = writer.write(Placed(scheme))
    for index, pauli in enumerate("XZ"):
        writer.add(f"MPP {pauli}{left}*{pauli}{right}\nOBSERVABLE_INCLUDE({index}) rec[-1]")
    return writer.out


class _StimPassWriter(PassWriter):
    def __init__(self, scheme: Scheme, hardware: ChainHardware) -> None:
        super().__init__(scheme)
        self._hardware, self._checks, self.out = hardware, 0, stim.Circuit()
        sites = [(node, qubit) for node, size in enumerate(self.sizes) for qubit in range(size)]
        for index, site in enumerate(sites):
            self.out.append("QUBIT_COORDS", [index], site)

    def add(self, text: str) -> None:
        self.out += stim.Circuit(text)

    def arrive(self, segment: int, pair: Pair) -> None:
        self.out += raw_pair(self._hardware.links[segment].pairs[0], *pair)

    def swap(self, left: Pair, right: Pair, node: int) -> None:
        inner, noise = [left[1], right[0]], self._hardware.at_swap(node)
        self.out.append("CX", inner)
        append_channel(self.out, inner, swap_gate_channel(noise))
        self.out.append("H", inner[:1])
        for qubit, error in zip(inner, readout_errors_at(noise, 0), strict=True):
            self.out.append("M", [qubit], error or [])
        self.add(f"CZ rec[-2] {right[1]}\nCX rec[-1] {right[1]}")

    def operate(self, event: Operation, pairs: dict[int, Pair], span: ChainSpan) -> None:
        self.out += in_stim([event], _PERFECT, pairs)
        for side, channel in enumerate(self._hardware.channels(event, span)):
            append_channel(self.out, [pairs[wire][side] for wire in event.wires], channel)

    def check(self, event: Check, pairs: dict[int, Pair], span: ChainSpan) -> int:
        self.out += in_stim([event], self._hardware.operations(span), pairs)
        self.add("DETECTOR rec[-2] rec[-1]")
        self._checks += 1
        return self._checks - 1

    def correct(self, circuit: Circuit, checks: list[int], qubit: int) -> None:
        if not circuit.can_retry:
            raise InputError(
                "A protocol of this chain accepts other syndromes than 0, and Stim cannot look "
                "up their corrections. Export the pass to Qiskit."
            )
        self.out.append(circuit.accepted[0], [qubit])
