"""Designs that see whole states: own outcomes, flips and damping. None of it is compiled.

`_strategy` is the entry. `_search` runs the dynamic programme of `search/nested` with the steps in
`_steps`, and `_polish` improves the best designs on their exact results. `_hint` tells a user who
did not ask for own outcomes when they would pay.
"""
