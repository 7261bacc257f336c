"""The search for a chain's scheme.

Scoring a scheme exactly is too slow for the millions of candidates. So a dynamic programme proposes
schemes from estimates in closed form, and the best few are then scored and tuned exactly. No
reported figure is an estimate.

- `_design` has the public function `chain`, and `_search` runs the stages of one search.
- `_goal` ranks schemes by their merit.
- `_fronts` is the dynamic programme. It takes its spans from `_splits`, scores `_candidates` with
  `_estimates`, and keeps those that `_pareto` picks.
- `_circuits` asks `design` for other circuits, and `_own_outcomes` proposes EPL.
- `_tuning` improves cut-offs and rotations on exact figures. `_bases` lists the rotations.
- `_segments` chooses the number of segments by short searches.
- `_refusal` explains a goal that was missed, and `_what_if` retunes a chain for other hardware.
"""
