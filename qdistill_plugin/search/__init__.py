"""`design`: from a user's request to the best protocol known.

`_design` checks the arguments and splits them into a `Request` (what is asked for) and an `Effort`
(how hard to try). The request holds a `Goal` (the constraints on the figures) and an `Objective`
(what is maximised).

`_sources` then asks for candidate circuits:

- `proofs/` gives proven optima from the shipped catalogue, which `catalogue_builder/` makes.
- `noisy/` anneals circuits under the user's noise.
- `retries/` builds long protocols whose failed checks restart only a part of the work.
- `whole/` searches on whole states, for checks that keep their own outcomes and for damping.
- `high_rate/` anneals large codes, for perfect operations.

`retries/` and `whole/` share the dynamic programme in `nested/`. `_gate_channel` wraps any search
for biased gates, and `_confidence` wraps it for pairs that are known only from counts.
`_baselines` adds the named protocols, and `_accepted_set` chooses which syndromes to accept.

`_answer` is the only exit. It checks every candidate against the limits, scores it exactly with
`_candidates`, and gives the winner the sentences of `_claims`.

Every circuit is scored by two numbers, which are compared in this order, and lower is better. The
*shortfall*, often called `missed`, is how far the circuit misses the goal's constraints, and is 0
if it meets them. The *energy* is what is minimised, such as the log of the infidelity.
"""
