"""The `raymap` command. Its modules import nothing heavy until a command runs."""

import atexit
import contextlib
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import raymap
from raymap.cli import commands
from raymap.cli.out_of_memory import out_of_memory_message
from raymap.cli.progress import HEARTBEAT
from raymap.cli.wording import command_wording, flags_of, word_remedies
from raymap.errors import RaymapError
from raymap.remedies import worded


def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Radio coverage maps by ray tracing: building footprints in, a GeoTIFF out."""
    if version:
        typer.echo(f"raymap {raymap.__version__}")
        raise typer.Exit
    if context.invoked_subcommand:
        command = context.command.get_command(context, context.invoked_subcommand)  # type: ignore[attr-defined]
        word_remedies(context, command_wording(flags_of(command)))


def _spare_the_collector() -> None:
    """Imports make a million objects that stay. Searching them for garbage is a sixth of a short run."""
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(200_000))  # only the first search waits so long
    atexit.register(gc.freeze)


def _escape_unprintable_letters() -> None:
    """Redirected output on Windows is in a code page that lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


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
    """Run a command. Bad input, or a lack of memory, gives one message and exit status 2."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {worded(message)}\n"
    _escape_unprintable_letters()
    owns_process = arguments is None
    if owns_process:
        _spare_the_collector()
    with contextlib.ExitStack() as until_exit:
        if owns_process and _is_the_program():
            until_exit.enter_context(_ending_quickly())
        try:
            with HEARTBEAT.beating() if owns_process else contextlib.nullcontext():
                build_app()(arguments, prog_name="raymap", obj=until_exit)
        except Exception as error:
            message = out_of_memory_message(error) or (error if isinstance(error, RaymapError) else None)
            if message is None:
                raise
            typer.echo(f"Error: {worded(message)}", err=True)
            sys.exit(2)


def _is_the_program() -> bool:
    """Another program may call `main` too, and has its own status and exit handlers."""
    program = sys.modules["__main__"]
    return program.__package__ == "raymap" or Path(getattr(program, "__file__", "")).name == "raymap"


@contextlib.contextmanager
def _ending_quickly() -> Iterator[None]:
    """Without taking Python apart, which would be a twentieth of a short run."""
    statuses: list[int] = []
    atexit.register(_exit_at_once, statuses)  # before the libraries' handlers, so that it runs after them
    try:
        yield
    except SystemExit as ending:
        statuses += [ending.code] if isinstance(ending.code, int) else []
        raise


def _exit_at_once(statuses: list[int]) -> None:
    if statuses:
        with contextlib.suppress(OSError, ValueError, AttributeError):  # Python then ends in its own way
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])
