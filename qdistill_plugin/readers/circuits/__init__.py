"""Reads circuits in OpenQASM, Qiskit and Stim, and works out the protocol that each one runs.

A circuit is understood by what it does, and is not matched against patterns. That takes two steps.

First, the circuit is translated into a `Program`: a list of Clifford gates, measurements, resets
and conditional Paulis, with classical bits as Boolean functions of the results.

- `program` defines that form, and has the means of building it.
- `qasm` parses and runs OpenQASM 2 and 3.
- `_qiskit` translates a `QuantumCircuit`, with the help of `_expressions` and `_qiskit_layout`.
- `_stim` translates a `stim.Circuit`.

Second, the program is turned into a protocol.

- `_one_party` takes a program that is one party's unitary U alone.
- `two_party` takes a program that holds both Alice and Bob.

No instruction is dropped silently. Each is translated, is listed in the notes as set aside, or is
refused with an error that quotes it.
"""
