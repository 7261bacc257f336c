"""Reads what users bring: circuits, codes and graphs, and laboratory data.

`_load` has the public `load` and `parse`, and `_reading` decides what kind of input they were
given. The subpackages `circuits`, `codes` and `lab` each read one kind, and the last two share
`tables`.
"""
