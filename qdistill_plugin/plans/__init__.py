"""Plans: several stages of n→k protocols, from raw pairs to a very low infidelity.

A *stage* runs one protocol in K *blocks* side by side, and their outputs form a *batch*. Each block
of the next stage takes its n inputs from n different batches. `Plan` describes this model. The
package has two halves: one works out the figures of a given plan from its circuits, and the other
searches for a plan by cheaper estimates. No reported figure is such an estimate.

The modules that work out the figures of a plan:

- `_plan` has the public value, and `_steps` checks its arguments.
- `_hardware` holds the link, the patches and the copies, and gives both halves their times.
- `_stage` evaluates one stage on the outputs of the one before.
- `_supply` adds the cost of running failed blocks again within the memory.
- `_timed` goes through the stages in turn, and adds rates and decay.
- `_waits` evaluates a block with each random wait replaced by its mean.
- `_export` and `_tables` write a plan as circuits and as a table.

The search chooses from a *pool* of stages. Each is an *entry*: a circuit with the polynomials that
estimate it. An entry is tried in each of six *frames*, which are the rotations of its inputs that
permute their X, Y and Z errors.

The modules of the search:

- `_planner` has `plan`, which collects candidates and returns the best. `_refusal` explains a
  failure.
- `_library` reads the shipped stages, which `_build` makes and `_rotations` adapts to a bias.
- `_polynomials` and `_scores` estimate all stages at once, with perfect operations.
- `_expansion` and `_estimator` add the faults of gates, readouts and waits to those estimates.
- `_prefix_search` finds the cheapest sequences of stages, and `_job` evaluates them exactly.
- `_noisy` and `_single` ask `design` for stages that the library lacks.
- `_patches` settles the code distances, and `_copies` the number of copies.

`_baselines` and `_surgery` give the alternatives that a report shows beside a plan.
"""
