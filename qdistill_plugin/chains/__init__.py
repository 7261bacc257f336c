"""Repeater chains: schemes of swaps, distillation and cut-offs, and their figures.

A *scheme* is a tree of *steps*, each of which makes one pair over a *span* of segments.
A Bell-diagonal pair is held as its four *eigenvalues*: the means of the signs that its error gives
to I, X, Y and Z. Swaps and decay then only multiply them. The *lattice* is an even grid of times,
whose spacing is also called its `step`.

- `_chain` has the public class `Chain`, which joins a `_scheme` to its `_hardware`. `_notation`
  converts a scheme to and from the nested dicts that users write.
- `_lattice` holds distributions of waiting times, and `_evaluator` works a scheme out with them.
  `_figures` refines the lattice until the figures stop changing.
- `_whole_states` says which protocols need the 16 numbers of a whole state for each pair.
- `_simulation` checks the figures event by event, without the lattice.
- `_pass` goes through one pass in which nothing fails, for the exports in `_qiskit` and `_stim`.
  `_text` draws a scheme and writes each node's instructions.
- `search` finds schemes, and `bursts` is the separate model of multiplexed chains.

Evaluation needs nothing from fibres. A `Fibre` yields a `Noise` whose pairs are as they are when
heralded. That noise remembers the fibre and the pairs as emitted, so that `changed_noise` can work
out their decay again.
"""
