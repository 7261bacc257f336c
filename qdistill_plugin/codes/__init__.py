"""Stabilizer codes, their graphs and weight enumerators, and the GF(2) algebra under them.

Inside the package a Pauli string is one packed integer; see `_pauli`. galois holds only the
matrices that users see.
"""
