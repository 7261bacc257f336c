"""Describes everything public: names, arguments, flags and JSON keys.

At a release, record it with ``python -m tests.released.interface tests/released/COMMIT.json``.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer

import qdistill_plugin as qd
from qdistill_plugin.cli import _main

REPORTS = (
    "design 3 1 --fidelity 0.9",
    "design 3 1 --fidelity 0.9 --front",
    "design 3 1 --fidelity 0.9 --objective yield",
    "design 3 1 --fidelity 0.9 --objective key-rate",
    "design 2 1 --fidelity 0.9 --objective teleportation --evaluations 5",
    "design 2 1 --backend fake_manila --evaluations 500",
    "evaluate dejmps --fidelity 0.9 --syndromes --check --shots 1000",
    "evaluate bbpssw-2 --fidelity 0.9",
    "evaluate dejmps --fidelity 0.9 --sample --shots 1000",
    "optimize double-selection",
    "enumerate 3 1",
    "compare dejmps --values 0.9",
    "run dejmps --backend aer --shots 300 -o run.json",
    "analyse run.json",
    "design 4 1 --fidelity 0.9 --gate-error 0.01 --retries --target-fidelity 0.95 --evaluations 50",
    "design 2 1 --fidelity 0.9 --pair-rate 100 --t2 1 --objective key-rate --evaluations 50",
    "evaluate dejmps-2 --fidelity 0.9 --pair-rate 100 --t2 1 --check --shots 300",
    "evaluate dejmps --state rho.npy",
    "plan --fidelity 0.95 --target-infidelity 1e-6 --memory 10 -o plan.json",
    "plan --load plan.json --fidelity 0.95 --pair-rate 100",
    "chain --segments 2 --fidelity 0.95 --pair-rate 100 --t2 1 --only swaps -o chain.json",
    "chain --load chain.json --check --shots 300",
    "evaluate epl --state rho.npy",
)
PROTOCOLS = ("__call__", "__getitem__", "__len__", "__eq__", "__hash__", "_repr_html_")
RETURNED_ONLY = ("Result", "Classification", "Experiment", "PlacedProtocol")
"""Classes that functions return. Their constructors are not public."""


def arguments(function):
    """Each argument as [name, kind, default], where a default of None means that it is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """The arguments of each function and method, and None for any other attribute."""
    found = {}
    for module in (qd, qd.applications, qd.plots, qd.qiskit, qd.stim):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(thing) if inspect.isfunction(thing) else None
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": value for member, value in members(thing)}
    return found


def members(kind):
    if dataclasses.is_dataclass(kind):
        yield from ((f.name, None) for f in dataclasses.fields(kind) if f.name[0] != "_")
    if hasattr(kind, "_fields"):  # the length and order of a tuple are part of it
        yield "fields " + " ".join(kind._fields), None
    for base in kind.__mro__[1:]:
        if base.__name__[0] != "_":
            yield f"is a {base.__name__}", None
    for name, member in vars(kind).items():
        constructor = name == "__init__" and kind.__name__ not in RETURNED_ONLY
        if name[0] != "_" or name in PROTOCOLS or constructor:
            member = getattr(member, "__func__", member)
            yield name, arguments(member) if inspect.isfunction(member) else None


def flags():
    """For each command, the spellings of its flags and whether each takes a value."""
    found = {}
    for name in _main.COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(importlib.import_module(f"qdistill_plugin.cli._{name}").command)
        parameters = typer.main.get_command(app).params
        found[name] = sorted(
            f"{spelling}{'' if p.is_flag else ' VALUE'}{' repeated' * p.multiple}"
            for p in parameters
            if p.param_type_name == "option"
            for spelling in p.opts
        )
        positional = [p for p in parameters if p.param_type_name == "argument"]
        found[name].append(f"{len(positional)} arguments")
    return found


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{prefix}[]")}
    if not isinstance(value, dict) or prefix.endswith((".accepted", ".proven")):
        return set()
    paths = {f"{prefix}.{key}": item for key, item in value.items()}
    return set(paths).union(*(keys(item, path) for path, item in paths.items()))


def json_keys():
    """The nested keys that each of REPORTS prints."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.save("rho.npy", np.outer([0, 1, 1, 0], [0, 1, 1, 0]) * 0.4 + np.eye(4) * 0.05)
        for line in REPORTS:
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
                _main.main([*line.split(), "--json"])
            found[line] = sorted(keys(json.loads(out.getvalue())))
    return found


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "json_keys": json_keys()}
    blocks = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in parts.items()
    )
    Path(sys.argv[1]).write_text("{" + ",\n".join(blocks) + "}\n", encoding="utf-8")
