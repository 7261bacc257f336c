"""Long protocols with retries, built from smaller ones.

`_strategy` is the entry. `_selection` runs the dynamic programme of `search/nested` with the steps
in `_steps`. `_input_choices` offers its results to the annealer as inputs, and `_composition`
unrolls either kind of result into one circuit. `_hint` tells a user who did not ask for retries
when they would pay.
"""
