"""The circuit inside every protocol, its order of events, and other ways to write it.

| Job | Modules |
|---|---|
| `Circuit` and its gates. Start here. | `_circuit`, `_gates` |
| When pairs arrive, wait and are read, and on which qubits | `_schedule`, `_register` |
| The tree of groups, and the loops of a run with retries | `_groups`, `_run` |
| What each Pauli error does to the outcome | `_flips` |
| The form that the searches work in | `_pauli_circuit`, `_controlled`, `_compiled` |
| Making circuits from codes and from other circuits | `_synthesis`, `_composition` |
| Rewriting a gate for biased gate errors | `_orientation` |
| Putting a circuit on a user's or a device's qubits | `_embedding`, `_device_regions` |
| Drawing it | `_drawing` |

The word *flip* has two uses. The gates in `_gates.FLIPS` are Paulis on Bob's half alone. The flips
of an error, in `_flips`, are the bits of the outcome that it changes.
"""
