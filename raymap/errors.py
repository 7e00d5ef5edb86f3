"""The errors and the warning that raymap raises."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

from raymap.remedies import Message


class RaymapError(Exception):
    """The root of raymap's errors. A command prints its message and exits with status 2.

    Its `parts` are those of a `raymap.remedies.Message`: text, remedies, and errors that it passes on.
    """

    def __init__(self, *parts: object) -> None:
        self.message = Message(*parts)
        """The text with its remedies, which a command words with its own flags."""
        super().__init__(self.message)

    @property
    def remedy_keys(self) -> tuple[str, ...]:
        """The arguments or scene keys that the message advises changing, such as `buildings.crs`."""
        return self.message.remedy_keys


class InputError(RaymapError, ValueError):
    """A file or value cannot be used. The message names it, and the remedy."""


class RaymapWarning(UserWarning):
    """A model is used outside its range, or an input was changed so that it can be used."""


def unknown_name(what: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among `allowed`, suggesting the nearest."""
    choices = list(allowed)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RaymapError(
            f"This needs {module}, which is not installed. "
            f'In raymap\'s source folder, run: pip install ".[{extra}]"'
        ) from error
