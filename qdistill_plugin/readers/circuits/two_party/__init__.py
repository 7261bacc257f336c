"""Finds the protocol in a circuit that holds both Alice and Bob.

`_recover.recover` is the entry. It takes a `Program` through these steps:

- `_wires` follows each state through swaps and resets, so that a wire holds one half of one pair.
- `_third_parties` refuses GHZ distillation and entanglement swapping.
- `_layout` finds which wires form pairs, and `_preparation` finds where their preparation ends.
- `_parts` splits the steps into preparation, local steps and readout, with the help of `_kept`.
- `_flows` carries Paulis through the local steps, and `_outputs` finds from those which Paulis
  each party checks and where the kept pairs end up.
- `_analysis` takes U to be Bob's gates (`_halves`) or, if those do not have a protocol's form, a
  decoder that checks and keeps the same (`_rebuild`).
- `_traced` makes the `Circuit`, checks the readout (`_readout`), and picks the flags (`_flags`).
- `_recovered` adds the acceptance rule, in one of the two ways below.

The *Bell-diagonal reading* leaves out signs and one-sided Paulis, which only rename Bell states.
`_outcomes` writes each result in terms of the syndrome, and `_rule` finds the accepted syndromes
and their corrections.

The *whole-state reading* keeps them. `_whole_states` makes it, from both parties' gates
(`_both_halves`) and from the bits that pass at each check (`_passing`).

`_routing` undoes a transpiler's swaps if the first attempt fails. `_notes` and `_warnings` word the
assumptions for the user, and `_sampling` runs the user's own circuit in Stim for `--check`.

These words are used throughout:

- A *qubit* is one of the file's qubits.
- A *wire* is one state, from its start or a reset to the next reset, wherever swaps move it.
  Only in a finished `Circuit` does the word have its usual meaning, with the kept pairs first.
- A *line* is a position in one party's half. Pair i starts on line i.
- A *helper* is an ancilla: a wire that starts in |0⟩ and is not half of a pair.
- The *readout* is the file's last look at the kept pairs, which tests the protocol's output and is
  not part of the protocol.
- A *flag* is a classical bit that may say whether a run succeeded.
"""
