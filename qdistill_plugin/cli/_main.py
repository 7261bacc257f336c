"""The entry point. It assembles the commands, and prints a user's mistake as one message.

Each command is the function `command` in the module of its name, such as `_design.py`.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from qdistill_plugin.common._console import printable, spell_out_on_standard_streams
from qdistill_plugin.common._errors import InputError, MissingExtraError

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


class _BareSwitches:
    """A mixin that keeps Typer's help from showing a type after a switch, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters = super().get_params(context)  # type: ignore[misc]
        for switch in (each for each in parameters if getattr(each, "is_flag", False)):
            switch.metavar = ""
        return parameters


class _BareSwitchCommand(_BareSwitches, TyperCommand):
    pass


class _BareSwitchGroup(_BareSwitches, TyperGroup):
    pass


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The program with these commands. The manual's reference is made from it too."""
    app = typer.Typer(
        cls=_BareSwitchGroup,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for name in commands:
        app.command(name, cls=_BareSwitchCommand)(
            importlib.import_module(f"qdistill_plugin.cli._{name}").command
        )
    return app


def main(arguments: list[str] | None = None) -> None:
    """Runs one command and exits. The status is 2 after a user's mistake."""
    arguments = sys.argv[1:] if arguments is None else arguments
    spell_out_on_standard_streams()
    # Loading only the command that was asked for keeps start-up short.
    app = application(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)
    try:
        app(arguments, prog_name="qdistill")
    except (InputError, MissingExtraError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        raise SystemExit(2) from None
    except OSError as error:
        print(f"error: {printable(f'{error!s:.300}')}.", file=sys.stderr)
        raise SystemExit(2) from None
