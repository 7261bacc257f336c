"""The entry point: assembles the commands and reports users' mistakes."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from qdistill_plugin._console import spell_out_on_standard_streams
from qdistill_plugin._errors import InputError, MissingExtraError
from qdistill_plugin.cli._output import printable

COMMANDS = (
    "design", "plan", "chain", "evaluate", "optimize", "enumerate", "compare", "run", "analyse",
)  # fmt: skip


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qdistill {version('qdistill-plugin')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Design, evaluate and run n-to-k entanglement distillation circuits."""


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The program with these commands. The manual's reference is made from it too."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in commands:
        app.command(name)(importlib.import_module(f"qdistill_plugin.cli._{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Runs one command and exits: with 2 for a user's mistake."""
    arguments = sys.argv[1:] if arguments is None else arguments
    spell_out_on_standard_streams()
    # Loading only the command that was asked for keeps start-up short.
    app = application(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)
    try:
        app(arguments, prog_name="qdistill")
    except (InputError, MissingExtraError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        raise SystemExit(2) from None
