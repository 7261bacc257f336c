"""Exact figures of exported circuits, read by their own labels. It shares no code with qdistill."""

import itertools
import re

import numpy as np
import stim

GATES = {"h": "H", "s": "S", "sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "x": "X",
         "y": "Y", "z": "Z", "cx": "CX", "cz": "CZ"}  # fmt: skip


def _channels(step):
    """Each independent channel of an instruction: its qubits, and the chance of each Pauli."""
    rates = step.gate_args_copy()
    for group in step.target_groups():
        qubits = [target.value for target in group]
        if step.name == "PAULI_CHANNEL_1":
            yield qubits, dict(zip("XYZ", rates, strict=True))
        elif step.name == "M":
            yield qubits, {"X": rates[0]}
        else:
            words = ["".join(w) for w in itertools.product("IXYZ", repeat=len(qubits))][1:]
            each = rates if step.name == "PAULI_CHANNEL_2" else [rates[0] / len(words)] * len(words)
            yield qubits, dict(zip(words, each, strict=True))


def outcome_chances(circuit):
    """P(detectors, observables) of a noisy Stim circuit, with a lane for each fault."""
    noisy = [s for s in circuit if stim.gate_data(s.name).is_noisy_gate and s.gate_args_copy()]
    lanes = 1 + sum(len(paulis) for step in noisy for _, paulis in _channels(step))
    frames = stim.FlipSimulator(
        batch_size=lanes, num_qubits=circuit.num_qubits, disable_stabilizer_randomization=True
    )
    lane, channels = 0, []
    for step in circuit:
        if stim.gate_data(step.name).is_noisy_gate and step.gate_args_copy():
            for qubits, paulis in _channels(step):
                channels.append([])
                for word, chance in paulis.items():
                    lane += 1
                    channels[-1].append((lane, chance))
                    for qubit, letter in zip(qubits, word, strict=True):
                        frames.set_pauli_flip(letter, qubit_index=qubit, instance_index=lane)
            if step.name == "M":
                frames.do(stim.CircuitInstruction("M", step.targets_copy()))
        else:
            frames.do(step)
    bits = np.vstack([frames.get_observable_flips(), frames.get_detector_flips()])
    flips, index = (1 << np.arange(len(bits))) @ bits, np.arange(1 << len(bits))
    table = (index == 0).astype(float)
    for channel in channels:
        table = table + sum(p * (table[index ^ flips[lane]] - table) for lane, p in channel)
    return table.reshape(1 << circuit.num_detectors, -1)


def _figures(table, accepted):
    """Observables 2i and 2i+1 are XX and ZZ of kept pair i."""
    flipped = {"I": 0, "Z": 1, "X": 2, "Y": 3}
    good = sum(
        table[syndrome, sum(flipped[p] << 2 * i for i, p in enumerate(fix))]
        for syndrome, fix in accepted.items()
    )
    success = table[list(accepted)].sum()
    return good / success, success


def stim_figures(circuit):
    """The fidelity and the success, with the rule in the circuit's tags."""
    rule = re.findall(r"TICK\[accept (\d+) correct (\w+)\]", str(circuit))
    accepted = {int(syndrome): fix for syndrome, fix in rule} or {0: "I"}
    return _figures(outcome_chances(circuit), accepted)


def qiskit_figures(circuit, noise):
    """The same for an export with `reuse_qubits`. Noise goes by the circuit's own qubit numbers."""
    size, lines, records = circuit.num_qubits // 2, [], {}
    busy, last_layer = {}, {}

    def wait(qubit, layer):
        waited = layer - 1 - last_layer.get(qubit, layer - 1)
        lines.extend([f"DEPOLARIZE1({0.75 * noise.idle_error!r}) {qubit}"] * waited)
        busy[qubit] = last_layer[qubit] = layer

    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        on, party = " ".join(map(str, qubits)), qubits[0] // size
        local = tuple(sorted(qubit % size for qubit in qubits))
        if step.name == "barrier" and step.label != "wait":
            pair = noise.pairs[int(step.label.removeprefix("pair ")) if noise.pairs[1:] else 0]
            lines += [f"R {on}", f"H {qubits[0]}", f"CX {on}"]
            lines.append(f"PAULI_CHANNEL_1{tuple(map(float, pair[1:]))} {qubits[1]}")
            last_layer = {q: layer for q, layer in last_layer.items() if q not in qubits}
        elif step.name == "measure":
            error = noise.readout_errors[party].get(local[0], noise.measurement_error)
            lines.append(f"M({error!r}) {on}")
            records[party, circuit.find_bit(step.clbits[0]).registers[0][1]] = len(records)
        elif len(qubits) == 2 and step.name in GATES:
            layer = 1 + max(busy.get(qubit, 0) for qubit in qubits)
            for qubit in qubits:
                wait(qubit, layer)
            error = noise.edge_errors[party].get(local, noise.gate_error)
            lines += [f"{GATES[step.name]} {on}", f"DEPOLARIZE2({15 / 16 * error!r}) {on}"]
        elif step.name in GATES:
            lines += [f"{GATES[step.name]} {on}"]
            lines += [f"DEPOLARIZE1({0.75 * noise.single_qubit_error!r}) {on}"]
    for bit in range(len(records) // 2):
        lines.append(
            "DETECTOR " + " ".join(f"rec[{records[p, bit] - len(records)}]" for p in (0, 1))
        )
    depth = max(busy.values(), default=0)
    for i, qubit in enumerate(circuit.metadata["kept_qubits"]):
        wait(qubit, depth + 1)
        wait(size + qubit, depth + 1)
        for j, pauli in enumerate("XZ"):
            lines += [f"MPP {pauli}{qubit}*{pauli}{size + qubit}"]
            lines += [f"OBSERVABLE_INCLUDE({2 * i + j}) rec[-1]"]
    accepted = {int(syndrome): fix for syndrome, fix in circuit.metadata["accepted"].items()}
    return _figures(outcome_chances(stim.Circuit("\n".join(lines))), accepted)
