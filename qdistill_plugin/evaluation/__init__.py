"""Works out the exact figures of a circuit under a noise, and what its output costs.

| Job | Modules |
|---|---|
| Choosing an evaluator. Start here. | `_statistics` |
| What every evaluator reports | `_figures` |
| A circuit's errors as independent faults | `_faults` |
| The evaluator for small circuits | `_table` |
| The evaluator for circuits with few checks | `_few_checks`, `_spectrum` |
| The evaluator for few live pairs, time or whole states | `_walk`, `_walk_figures` |
| How that one stores a pair, and time | `_pair_models`, `_laplace` |
| Cost, and the lowest infidelity that gate errors allow | `_cost`, `_floor` |
| Uncertainty from tomography counts, and from shots | `_error_bars`, `_estimate` |

Except in `_floor`, r = n - k is the number of checks.
"""
