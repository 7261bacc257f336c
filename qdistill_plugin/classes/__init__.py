"""Classifies stabilizer codes under local equivalence: permutations and single-qubit Cliffords.

Locally equivalent codes distil identical Werner pairs equally well, so an optimum over all
protocols of a size needs only one code of each class. `_enumerate` runs a classification. `_routes`
lists candidate codes among which every class occurs, `_canonical` reduces each to a key that is the
same for equivalent codes, `_collector` keeps the new ones, and `_mass` proves when none is missing.
`catalogue/` holds the shipped results.

Throughout, r = n - k is the number of generators, and codes are in the column form of `_columns`.
"""
