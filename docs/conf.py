"""Builds the manual: ``sphinx-build -W docs docs/_build``.

The notebooks, the command reference, the table of what supports which noise, and a page for each
public name are written to ``docs/generated`` first, which git ignores.
"""

from __future__ import annotations

import html
import inspect
import re
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx
from sphinx.util import logging

import qdistill_plugin as qd
from qdistill_plugin.cli._main import application
from qdistill_plugin.noise._support import support_table

DOCS = Path(__file__).parent
GENERATED = DOCS / "generated"
MODULES = (qd, qd.applications, qd.plots, qd.qiskit, qd.stim)
RETURNED_ONLY = {"BackendDesign", "Classification", "DecodedShots", "Estimate", "Experiment"}
RETURNED_ONLY |= {"ExperimentResult", "PlacedProtocol", "Result", "Stage", "Tradeoff"}
"""Classes that functions return. Users have no need of their constructors."""
SUPPORT_PAGE = """# What supports which noise

Each part of qdistill takes a kind of noise into account, or refuses it with a message that says
what to do instead. "No effect" marks what is accepted because it cannot change the result. This
table is made from the one that the code checks.

"""

project, author = "qdistill", "The qdistill developers"
project_copyright = f"2026, {author}"
release = metadata.version("qdistill-plugin")
extensions = [
    "myst_nb",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"

html_theme, html_title = "qiskit-ecosystem", f"qdistill {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_sourcelink = False
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. |\$ ", True

myst_heading_anchors = 3
nb_merge_streams = True
nb_execution_mode = "off"  # the notebooks are committed with their output, and the tests run them

autosummary_imported_members, autosummary_ignore_module_all = True, False
autosummary_filename_map = {"qdistill_plugin.plan": "qdistill_plugin.plan-function"}  # not Plan
autodoc_member_order = "bysource"
autodoc_typehints, autodoc_typehints_description_target = "description", "documented_params"
autodoc_inherit_docstrings = False
napoleon_use_ivar, napoleon_use_rtype = True, False
toc_object_entries_show_parents = "hide"


def command_reference() -> str:
    """A page of every command's arguments and options, grouped as in its help."""
    commands = typer.main.get_command(application()).commands  # type: ignore[attr-defined]
    lines = ["# Commands", "", "`qdistill COMMAND --help` prints the same on your terminal."]
    for name, command in commands.items():
        groups: dict[str, list[str]] = {}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            group = "Argument" if parameter in arguments else parameter.rich_help_panel or "Option"
            groups.setdefault(group, []).append(_row(parameter, parameter in arguments))
        usage = " ".join(p.metavar or p.name.upper() for p in arguments)
        lines += ["", f"## {name}", "", html.escape(inspect.cleandoc(command.help), quote=False)]
        lines += ["", "```text", f"qdistill {name} [OPTIONS] {usage}".rstrip(), "```"]
        for group, rows in groups.items():
            lines += ["", f"| {group} | Meaning | Default |", "|---|---|---|", *rows]
    return "\n".join(lines) + "\n"


def _row(parameter: Any, is_argument: bool) -> str:
    value = parameter.metavar or parameter.name.upper()
    flags = "" if is_argument else ", ".join(parameter.opts)
    usage = flags if getattr(parameter, "is_flag", False) else f"{flags} {value}".strip()
    is_unset = parameter.default is None or parameter.default is False
    default = "required" if parameter.required else "" if is_unset else f"`{parameter.default}`"
    meaning = re.sub(r"--[\w-]+", r"`\g<0>`", html.escape(parameter.help or "", quote=False))
    cells = (f"`{usage}`", meaning, default)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _generate(*_: object) -> None:
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    (GENERATED / "commands.md").write_text(command_reference(), encoding="utf-8")
    (GENERATED / "support.md").write_text(SUPPORT_PAGE + support_table(), encoding="utf-8")
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        text = notebook.read_text(encoding="utf-8").replace("](../docs/", "](../")
        (GENERATED / notebook.name).write_text(text, encoding="utf-8")


def _link_to_notebooks(_: Sphinx, page: str, source: list[str]) -> None:
    """The pages link to the notebooks where they are in the repository."""
    source[0] = re.sub(r"\]\((?:\.\./)+notebooks/", "](/generated/", source[0])


def _hide_constructor(_: Sphinx, kind: str, name: str, *rest: Any) -> tuple[str, None] | None:
    return ("", None) if name.rpartition(".")[2] in RETURNED_ONLY else None


def _skip_tuple_fields(_: Sphinx, kind: str, name: str, member: Any, *rest: Any) -> bool | None:
    """The class's own docstring describes them."""
    return True if str(member.__doc__).startswith("Alias for field") else None


def _check_that_the_reference_is_whole(_: Sphinx, environment: Any) -> None:
    documented = environment.domains["py"].objects
    for name in (f"{module.__name__}.{name}" for module in MODULES for name in module.__all__):
        if name not in documented:
            logging.getLogger(__name__).warning("%s has no page in the reference", name)


def setup(app: Sphinx) -> None:
    """Connects the steps above."""
    for module in MODULES:
        # Sphinx looks only at names that are loaded.
        vars(module).update({name: getattr(module, name) for name in module.__all__})
    app.connect("config-inited", _generate)
    app.connect("source-read", _link_to_notebooks)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("env-check-consistency", _check_that_the_reference_is_whole)
