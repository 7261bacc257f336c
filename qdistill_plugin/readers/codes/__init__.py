"""Codes and graphs, as Pauli strings, matrices and other libraries' objects."""
