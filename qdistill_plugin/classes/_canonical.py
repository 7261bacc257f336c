"""A canonical form of codes under qubit permutations and single-qubit Cliffords.

The method is individualisation and refinement, as in nauty, on 3n *points*: X, Y and Z on each
qubit. Each point has a colour, which is a hash of how it relates to the rest of the code.
`_refinement` updates the colours until they stop splitting. If some points still share a colour (a
*cell*), each of them in turn is given a colour of its own, and that choice makes a search tree. At
a leaf all colours differ, so they order the qubits and their Paulis. The code, row-reduced in that
order, is the leaf's *key*, and the least key of any leaf is the canonical form.

A key is itself an equivalent code, so equal keys prove equivalence. The hashes only steer the
search, and a collision cannot merge two classes.

This is a Numba kernel because a call into a graph library costs far more than the labelling itself,
and because igraph, which binds bliss, is under the GPL.

Reference: McKay and Piperno, "Practical graph isomorphism, II", arXiv:1301.1493.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.classes._refinement import (
    colour_root,
    individualise,
    load_points,
    read_key,
)
from qdistill_plugin.kernels._jit import Array, allocating_subroutine, kernel, subroutine


@kernel
def quick_keys(codes: Array, r: int) -> Array:
    """The key at the first leaf of each code's search tree.

    Equivalent codes nearly always get the same one, at a fraction of the cost of the full tree.
    """
    size = 3 * (codes.shape[1] // 2)
    keys, words = np.empty_like(codes), np.empty((2, 1 << r), np.uint32)
    points, colours = np.empty(size, np.int64), np.empty(size, np.int64)
    order, basis = np.empty(size, np.int64), np.empty(r + 1, np.int64)
    for i in range(len(codes)):
        load_points(codes[i], points)
        tied = colour_root(points, colours, words, r, True)
        while tied >= 0:
            tied = individualise(tied, points, colours, words, r, True)
        read_key(points, colours, order, basis, keys[i])
    return keys


@kernel
def canonical_forms(codes: Array, r: int) -> tuple[Array, Array, Array]:
    """Returns each code's canonical key, the order of its automorphism group, and its labeling.

    The order can overflow 64 bits, so it is given as two factors. Entries 3i, 3i+1 and 3i+2 of a
    labeling are the points, 3·qubit + Pauli - 1, that become X, Z and Y of qubit i in the key.
    """
    size = 3 * (codes.shape[1] // 2)
    keys, groups = np.empty_like(codes), np.ones((len(codes), 2), np.int64)
    labelings = np.empty((len(codes), size), np.int64)
    words, points = np.empty((2, 1 << r), np.uint32), np.empty(size, np.int64)
    for i in range(len(codes)):
        load_points(codes[i], points)
        _search(points, r, words, keys[i], groups[i], labelings[i])
    return keys, groups, labelings


@allocating_subroutine
def _search(points: Array, r: int, words: Array, best: Array, group: Array, labels: Array) -> None:
    """Walks one code's search tree depth first, and writes the least key to `best`.

    Two leaves with the same key reveal an automorphism. The walk then skips the branches that this
    automorphism maps to branches already seen. The group's order goes to `group`, and the labeling
    of the least key to `labels`. `words` is scratch space.
    """
    size, width = len(points), len(best)
    colours, basis = np.empty((size + 1, size), np.int64), np.empty(r + 1, np.int64)
    cells, path = np.empty(size + 1, np.int64), np.full(size + 1, -1, np.int64)
    orbits, order, key = np.arange(size), np.empty(size, np.int64), np.empty(width, np.uint16)
    leaves = [(key.copy(), order.copy(), path.copy())][:0]  # empty, but typed for Numba
    cells[0] = colour_root(points, colours[0], words, r, False)
    level, trunk = 0, size  # nodes down to level `trunk` lie on the path to the first leaf
    while level >= 0:
        if cells[level] < 0:
            read_key(points, colours[level], order, basis, key)
            resume, seen = level - 1, False
            for old_key, old_order, old_path in leaves:
                if _same_leaf(key, order, path, old_key, old_order, old_path):
                    seen, resume = True, 0
                    while path[resume] == old_path[resume]:
                        resume += 1
                    for position in range(size):
                        _merge(orbits, order[position], old_order[position])
                    break
            if not seen:
                if not leaves or _precedes(key, best):
                    for position in range(width):
                        best[position] = key[position]
                    for position in range(size):
                        labels[position] = order[position]
                leaves.append((key.copy(), order.copy(), path.copy()))
            path[resume + 1 :] = -1
            level, trunk = resume, min(trunk, resume)
            continue
        child, colour = path[level] + 1, colours[level, cells[level]]
        on_trunk = len(leaves) > 0 and level == trunk
        while child < size and (
            colours[level, child] != colour or (on_trunk and orbits[child] != child)
        ):
            child += 1
        if child < size:
            path[level] = child
            for point in range(size):
                colours[level + 1, point] = colours[level, point]
            cells[level + 1] = individualise(child, points, colours[level + 1], words, r, False)
            level += 1
            continue
        if on_trunk:  # orbit-stabilizer: multiply by the orbit of this level's first choice
            first, orbit = orbits[leaves[0][2][level]], 0
            for point in range(size):
                orbit += orbits[point] == first
            group[0 if group[0] < 1 << 50 else 1] *= orbit
            trunk -= 1
        path[level] = -1
        level -= 1


@subroutine
def _same_leaf(
    key: Array, order: Array, path: Array, old_key: Array, old_order: Array, old_path: Array
) -> bool:
    """Whether the map between two labelings keeps the code and takes one path to the other."""
    if _precedes(key, old_key) or _precedes(old_key, key):
        return False
    for level in range(len(path)):
        if path[level] < 0 or old_path[level] < 0:
            return path[level] == old_path[level]
        for position in range(len(order)):
            if (order[position] == path[level]) != (old_order[position] == old_path[level]):
                return False
    return True


@subroutine
def _precedes(a: Array, b: Array) -> bool:
    """Whether `a` comes strictly before `b` in lexicographic order."""
    for i in range(len(a)):
        if a[i] != b[i]:
            return a[i] < b[i]
    return False


@subroutine
def _merge(orbits: Array, a: int, b: int) -> None:
    """Joins two orbits; each point is labelled by the smallest point of its orbit."""
    low, high = min(orbits[a], orbits[b]), max(orbits[a], orbits[b])
    if low != high:
        for point in range(len(orbits)):
            if orbits[point] == high:
                orbits[point] = low
