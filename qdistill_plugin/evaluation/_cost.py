"""The cost of an output pair. Results, goals, rates and the compiled search share these formulas.

With retries, a group is built again until its last checks pass. So it costs the sum of its parts
and of its own last step, divided by the chance of passing. The unit is raw pairs, or time if gates
and checks are given a cost too.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, prod
from typing import Any

from qdistill_plugin.circuits._groups import Node, Tree

NEVER = 1e-300
"""Stands in for a probability of 0 where its log or its inverse is needed."""


def raw_pairs_per_output(n: Any, k: int, success: Any) -> Any:
    """The raw pairs spent on each output pair if a failure discards all n. Success is above 0."""
    return n / (k * success)


def per_raw_pair(per_block: Any, n: Any, success: Any) -> Any:
    """Converts an amount for each successful run, such as secret bits, to one for each raw pair."""
    return per_block * success / n


def group_cost(children: Any, own: Any, passing: Any) -> Any:
    """What is spent on a group that is built again until its last checks pass."""
    return (children + own) / passing


def reading_order(tree: Tree) -> list[int]:
    """The syndrome bits in the order in which they are read."""
    return [check.bit for node in tree.nodes for check in node.checks]


def node_chances(tree: Tree, passing: Sequence[float]) -> list[float]:
    """The chance that each node's checks pass, from that of each check in `reading_order`."""
    each = iter(passing)
    return [prod((next(each) for _ in node.checks), start=1.0) for node in tree.nodes]


def own_cost(
    node: Node, gate_cost: float = 0.0, check_cost: float = 0.0, pair_cost: float = 1.0
) -> float:
    """The cost of one attempt at a node, without that of its children.

    By default it counts raw pairs. With the costs from `step_costs` it counts time, in units of the
    mean wait for a raw pair. With all three costs in seconds it counts seconds.
    """
    has_gate = any(len(event.wires) == 2 for event in node.events)
    cost = pair_cost * len(node.arrivals)
    if has_gate:
        cost += gate_cost
    if node.checks:
        cost += check_cost
    return cost


def group_costs(tree: Tree, chances: Sequence[float], *step_costs: float) -> list[float]:
    """What each node's group costs if a failed check restarts only its own group."""
    costs: list[float] = []
    for node, chance in zip(tree.nodes, chances, strict=True):
        children = sum(costs[child] for child in node.children)
        costs.append(group_cost(children, own_cost(node, *step_costs), chance) if chance else inf)
    return costs
