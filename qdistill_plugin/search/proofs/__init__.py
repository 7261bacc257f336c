"""Answers that are proven optimal, for identical Werner pairs and perfect operations.

`_optimum` needs only the catalogue's weight enumerators. `_exhaustive` tries every class of
protocols, for the objectives and acceptance rules that enumerators do not decide.
"""
