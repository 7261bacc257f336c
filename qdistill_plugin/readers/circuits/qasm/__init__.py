"""Reads OpenQASM 2 and 3, by parsing the text and then running its statements.

Running a statement does not simulate it. It passes each gate, measurement and assignment to a
`ProgramBuilder`, so that loops, subroutines and gate definitions are written out.

- `_tokens` splits the text into tokens and parses expressions, and `_statements` parses the rest.
- `_values` evaluates expressions, with the types and operators of `_types`.
- `_gates` expands gate calls, and `_library` has the gates that need no definition.
- `_classical` runs declarations and control flow, and `_read` adds the statements on qubits.
"""
