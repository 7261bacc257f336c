"""The shape of the source: its imports, its class names, and its use of private attributes."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "qdistill_plugin").rglob("*.py")
}
PROTOCOL = "qdistill_plugin.protocols._protocol"
BEHIND_PROTOCOL = {
    "qdistill_plugin.protocols._result",
    "qdistill_plugin.qiskit._export",
    "qdistill_plugin.readers.circuits._qiskit",
    "qdistill_plugin.stim._export",
}
"""What the convenience methods of Protocol load when they are called."""


def imports(tree):
    """Lazy and type-only imports count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_there_is_no_import_circle():
    graph = {name: set(imports(tree)) & MODULES.keys() for name, tree in MODULES.items()}
    assert graph[PROTOCOL] >= BEHIND_PROTOCOL
    graph[PROTOCOL] -= BEHIND_PROTOCOL
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_private_attributes_stay_private_and_nothing_forwards_its_locals():
    """ruff forbids new uses. This counts the exceptions too, and those that ruff lets pass."""
    nodes = [node for tree in MODULES.values() for node in ast.walk(tree)]
    reaches = [
        ast.unparse(node)
        for node in nodes
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.startswith("__")
        and node.attr not in ("_replace", "_asdict", "_make", "_fields")  # public in a named tuple
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(reaches) < 20, reaches
    assert not [node for node in nodes if isinstance(node, ast.Name) and node.id == "locals"]


def test_no_two_classes_share_a_name():
    """Only the public `qiskit.Block` and `stim.Block` do, on purpose."""
    nodes = [node for tree in MODULES.values() for node in tree.body]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert {name: count for name, count in names.items() if count > 1} == {"Block": 2}
