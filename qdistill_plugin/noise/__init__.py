"""Describes what is wrong with the raw pairs and the hardware, and the channels that follow.

| Job | Modules |
|---|---|
| `Noise` itself, and the table of its parameters | `_noise`, `_parameters` |
| Checks of its arguments | `_noise_checks`, `_times` |
| Questions about a noise | `_raw_pairs`, `_operations` |
| The errors at each event, and the waits in an export | `_channels`, `_waits` |
| Which part of qdistill accepts which noise | `_support` |
| Two-qubit states, and aligning measured ones with Φ⁺ | `_two_qubits`, `_states` |
| Fitting and resampling tomography counts | `_counts`, `_resampling` |
| Models that yield a noise | `_fibre`, `_surface_code`, `_aer`, `_from_aer` |

A `Noise` keeps the counts that its states were fitted to, and `_resampling` makes from them the
other noises that the pairs may truly have. So no evaluator or search has to know about counts.
`evaluation._error_bars` turns any function of noises into intervals, and `search._confidence` wraps
any search so that its target holds with 95% confidence. A new kind of result passes each of them a
function of its own, as plans and chains do.
"""
