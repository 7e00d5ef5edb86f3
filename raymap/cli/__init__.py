"""The `raymap` command. Its modules import nothing heavy until a command runs."""

import atexit
import gc
import importlib
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

import raymap
from raymap.cli import commands
from raymap.errors import RaymapError


def _root(version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    """Radio coverage maps by ray tracing: building footprints in, a GeoTIFF out."""
    if version:
        typer.echo(f"raymap {raymap.__version__}")
        raise typer.Exit


def _spare_the_collector() -> None:
    """Imports make a million objects that stay. Searching them for garbage is a sixth of a short run."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(invoke_without_command=True)(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives one message and exit status 2."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if arguments is None:  # the process is ours
        _spare_the_collector()
    try:
        build_app()(arguments, prog_name="raymap")
    except RaymapError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
