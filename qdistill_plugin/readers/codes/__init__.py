"""Reads codes and graphs from Pauli strings, matrices and other libraries' objects.

| Job | Module |
|---|---|
| Tell the formats of text and JSON apart | `_codes` |
| Read dense and sparse Pauli strings | `_paulis` |
| Read a binary matrix from text, with its labels, header and signs | `_check_matrix` |
| Read MatrixMarket and alist files | `_sparse` |
| Read arrays, lists and other libraries' objects | `_code_objects` |
| Decide whether binary matrices are [X | Z], or Hx and Hz of a CSS code | `_matrices` |
| Read graph6 and edge lists | `_graphs` |
"""
