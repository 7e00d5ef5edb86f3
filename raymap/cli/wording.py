"""Remedies in a command's words. They come from its own options, so they name no flag that it lacks."""

import shlex
from collections.abc import Collection
from typing import Any

import typer

from raymap.remedies import Wording, in_scene_file, wording_in_force


def word_remedies(context: typer.Context, wording: Wording) -> None:
    """From now until the command's last message, which may be its error."""
    context.obj.enter_context(wording_in_force(wording))


def flags_of(command: Any) -> set[str]:
    return {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}


def command_wording(flags: Collection[str]) -> Wording:
    """For a command that has these flags."""

    def wording(key: str, value: Any) -> str | None:
        if key.startswith("columns."):
            key, value = "columns", f"{key.partition('.')[2]}={value or 'HEADER'}"
        if "." in key:
            return in_scene_file(key, value)
        flag = f"--{key.replace('_', '-')}"
        if flag not in flags:
            return None
        return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"

    return wording


def section_wording(flags: Collection[str], takes: Collection[str]) -> Wording:
    """For a command whose `--set` takes these plain keys, and the keys of these sections, without a scene."""
    otherwise = command_wording(flags)

    def wording(key: str, value: Any) -> str | None:
        section, _, name = key.partition(".")
        if section not in takes:
            return otherwise(key, value)
        name = section if name == "file" else name  # as in `--set terrain=dtm.tif`
        return f"--set {name or key}={'VALUE' if value is None else shlex.quote(str(value))}"

    return wording
