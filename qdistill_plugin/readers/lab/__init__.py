"""Reads what a lab knows of its link: states, counts, rates and lifetimes.

`_link` reads a link file or the same keys from flags, with the units in `_quantities`. For the keys
and formats of other programs, `_foreign_links` has advice.

`_measured_states` reads a file of states or counts. Every format is first reduced to *sheets*,
which are tables of text cells with their header and titles, so the later steps are the same for
all.

| Step | Modules |
|---|---|
| Make sheets from text, or from JSON and arrays | `_sheets`, `_records` |
| Find any tomography settings, and their counts or values | `_measurements`, `_settings` |
| Fit a state to those, with the likelihood in `noise._counts` | `_tomography` |
| Choose the aligning rotations that the counts justify | `_alignment` |
| Otherwise read the sheets as density matrices, joining their two parts | `_squares`, `_entries` |
| Understand the labels of a matrix's basis, or refuse them | `_bases` |
"""
