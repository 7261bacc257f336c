"""The search for the number of segments, the circuits and the bases of a chain of bursts.

Its answer is a *schedule*: the circuits that are run at each level.

- `_design` has the public function `bursts`, and `_search` runs the stages of one search.
- `_goal` ranks schedules by their merit.
- `_beam` chooses a schedule from a given list of circuits.
- `_circuits` designs a new circuit for one step, with the compiled kernel in `_annealing`.
- `_what_if` chooses a finished chain's schedule again for other hardware.
"""
