"""The command line. Exit status: 0 done, 1 failed at run time, 2 the user's file or arguments are wrong."""

import importlib
import io
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

from relayemu import __version__
from relayemu.cli import commands
from relayemu.errors import RelayemuError, SettingsError

__all__ = ["main"]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"relayemu {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log in detail.")] = False,
) -> None:
    """A protective relay in software."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("relayemu").setLevel(logging.DEBUG if verbose else logging.INFO)


def build_app(only: str = "") -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for _, name, _ in pkgutil.iter_modules(commands.__path__):
        if only and name != only:
            continue
        module = importlib.import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "register"):
            module.register(app)
        else:
            app.command()(getattr(module, name))
    return app


def main() -> None:
    # The engine is one thread's work; NumPy's pool would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # else it reads every installed package's metadata
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app("run" if sys.argv[1:2] == ["run"] else "")(prog_name="relayemu")  # labs start hundreds
    except RelayemuError as error:
        print(error if isinstance(error, SettingsError) else f"relayemu: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
