"""Codes with many kept pairs and few checks, for perfect gates.

`_candidates` is the entry, and `_search` chooses the number of checks. `_codes` finds a code with
the kernel in `_annealing`, and `_circuits` writes a short circuit for it.
"""
