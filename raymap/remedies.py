"""Remedies as data, so that the command, the page and Python each word them their own way.

An error or a note says what was found, and then what to change. What to change is named by its key, in
braces, and is never spelled as a flag:

>>> remedy = Remedy("If they are losses, give {quantity}.", quantity="path_loss_db")
>>> message = Message("The levels are positive.", remedy)
>>> print(message)
The levels are positive. If they are losses, give load_measurements(quantity="path_loss_db").

`raymap compare` shows that as `give --quantity path_loss_db`. Where nothing sets the key, as on the page,
the sentence is left out.

- Raise `InputError("What was found.", Remedy(...))`, or make `Note(key, count, Message(...))`.
- A plain key, such as `{column}`, is an argument of a function and a flag of a command. A dotted key, such
  as `{buildings.crs}`, is a key of the scene file. `{columns.lat}` is an entry of the argument `columns`.
- To add to another's message, pass it as a part: `InputError(f"{path}:", error)`. An f-string would fix
  it in Python's words.
- Advice that is the same everywhere, such as "Export it again.", is plain text.
"""

import contextlib
import json
import re
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Self

# Given a key and its value, or None for any value: how users set it there, or None if they cannot.
Wording = Callable[[str, Any], str | None]

_KEY = re.compile(r"\{([a-z_]\w*(?:\.\w+)*)\}")
LOG_ARGUMENTS = ("column", "quantity", "cell_column", "technology")
_PYTHON_NAMES = {"out": "folder", "set": "overrides"}


class Remedy:
    """A sentence of advice, with the keys to change in braces.

    `values` are what to set the keys to, each under the last word of its key. `otherwise` is said where
    one of the keys cannot be set. Users' own text belongs in `values`, or before the remedy.

    >>> print(Message(Remedy("Set {buildings.crs}.", crs="EPSG:3067")))
    Set [buildings] crs = "EPSG:3067".
    """

    def __init__(self, sentence: str, /, *, otherwise: "str | Remedy" = "", **values: Any) -> None:
        self.sentence, self.otherwise, self.values = sentence, otherwise, values
        self.keys: tuple[str, ...] = tuple(_KEY.findall(sentence))

    def worded(self, wording: Wording) -> str:
        names = {key: wording(key, self.values.get(key.rpartition(".")[2])) for key in self.keys}
        if None in names.values():
            return self.otherwise if isinstance(self.otherwise, str) else self.otherwise.worded(wording)
        return _KEY.sub(lambda key: str(names[key[1]]), self.sentence)


class Message(str):
    """Text in Python's words, which remembers its remedies so that `worded` can say them another way.

    Its parts are text, remedies, other messages and errors. Spaces join them, and empty ones are left out.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: object) -> Self:
        flat = tuple(each for part in parts for each in _parts_of(part))
        message = super().__new__(cls, _joined(flat, in_python))
        message.parts = flat
        return message

    @property
    def remedy_keys(self) -> tuple[str, ...]:
        """The keys that its remedies advise changing."""
        return tuple(dict.fromkeys(key for p in self.parts if isinstance(p, Remedy) for key in p.keys))


def name_the_crs(section: str) -> Remedy:
    """For a file of this section that does not name its coordinate system."""
    return Remedy(f"Give its EPSG code, such as EPSG:3067, in {{{section}.crs}}.")


def in_scene_file(key: str, value: Any) -> str:
    """A dotted key as a scene file has it."""
    section, _, name = key.partition(".")
    return f"[{section}] {name}" + ("" if value is None else f" = {json.dumps(value, ensure_ascii=False)}")


def in_python(key: str, value: Any) -> str:
    """The wording of messages as they are raised."""
    if key.startswith("columns."):
        return f"columns={json.dumps({key.partition('.')[2]: value or '...'}, ensure_ascii=False)}"
    if "." in key:
        return in_scene_file(key, value)
    name = _PYTHON_NAMES.get(key, key)
    shown = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
    if key in LOG_ARGUMENTS:
        return f"load_measurements({name}={'...' if value is None else shown})"
    if key in ("crs", "layer"):  # of every function that reads a table
        return f"{name}={'...' if value is None else shown}"
    return f"`{name}`" if value is None else f"{name}={shown}"


_IN_FORCE: ContextVar[Wording] = ContextVar("wording", default=in_python)


def worded(message: str | BaseException, wording: Wording | None = None) -> str:
    """A message or an error as it is to be shown: in this `wording`, or else in the one in force."""
    return _joined(_parts_of(message), wording or _IN_FORCE.get())


@contextlib.contextmanager
def wording_in_force(wording: Wording) -> Iterator[None]:
    """For all that this thread shows or saves meanwhile, such as the notes in a report."""
    token = _IN_FORCE.set(wording)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def _parts_of(part: object) -> tuple[str | Remedy, ...]:
    if isinstance(part, BaseException) and len(part.args) == 1 and isinstance(part.args[0], Message):
        return part.args[0].parts
    if isinstance(part, Message):
        return part.parts
    return () if part is None else (part if isinstance(part, Remedy) else str(part),)


def _joined(parts: tuple[str | Remedy, ...], wording: Wording) -> str:
    return " ".join(filter(None, (p.worded(wording) if isinstance(p, Remedy) else p for p in parts)))
