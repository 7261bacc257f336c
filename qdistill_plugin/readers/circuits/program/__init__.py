"""The form that every circuit is translated into, and the means of building it.

- `_program` defines `Program` and its operations.
- `_logic` holds classical bits as Boolean functions of the measurement results.
- `_words` does arithmetic on registers of such bits.
- `_builder` is what the OpenQASM and Qiskit readers call for each instruction.
- `_rotations` combines gates that are Clifford only together.
- `_guards` handles gates and measurements that stand inside an `if`.
"""
