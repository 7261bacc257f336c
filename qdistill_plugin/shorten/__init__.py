"""Finds shorter circuits for a given code. The entry is `optimize`, in `_optimize`.

Circuits come from three sources: the catalogue's proven shortest ones (`_known`), a beam search
(`_beam`), and the paper's heuristics on graphs (`_heuristics` and `_graph_circuit`). `_layering`
then reorders the best few for depth.
"""
