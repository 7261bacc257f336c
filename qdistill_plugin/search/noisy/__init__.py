"""The search for circuits under noisy operations, by simulated annealing in compiled kernels.

A circuit is held as a small integer array, its *genome* (`_layout`). `_model` turns a request into
plain numbers, and `_translate` converts between genomes and circuits. `_annealing` is one run: it
changes the genome by a random move (`_moves`), checks the hardware limits (`_limits`) and scores
the result (`_energy`). `_population` organises many runs, and `_strategy` is the entry point.

The search needs only syndrome 0, but millions of times, so it has its own evaluators. They are
exact, and work with Pauli eigenvalues:

- Without retries, `_without_retries` takes the cheaper of two methods. One sums over the group of
  measured Paulis in Gray-code order (`_group_sum`), and the other is a contraction over the live
  pairs (`_contraction`).
- With retries or time, `_with_retries` is a compiled form of the walk with Laplace transforms in
  `evaluation/`.

`tests/search/test_kernels.py` compares each of them with the plain evaluators.
"""
