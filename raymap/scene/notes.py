"""What was guessed, repaired or dropped."""

from collections.abc import Sequence
from typing import NamedTuple

from raymap.remedies import Message


class Note(NamedTuple):
    """Something that was guessed, repaired or dropped. Commands print it, and list it in `summary.json`."""

    key: str
    """The kind of note, such as "guessed_heights"."""
    count: int  # type: ignore[assignment]
    """How many things it is about."""
    message: str
    """The sentence for the user. It is a `Message` if it has a remedy."""
    names: tuple[str, ...] = ()
    """All that it is about, where the message lists only the first few."""

    @property
    def remedy_keys(self) -> tuple[str, ...]:
        """The arguments or scene keys that the message advises changing, such as `buildings.crs`."""
        return Message(self.message).remedy_keys


def tally(source: object, key: str, count: int, noun: str, text: str, *advice: object) -> tuple[Note, ...]:
    """A note on so many things in a file, or no note if there are none. `{}` in `text` stands for them.

    >>> tally("trees.csv", "felled_trees", 2, "stump", "left out {}.")[0].message
    'trees.csv: left out 2 stumps.'
    """
    message = Message(f"{source}: {text.replace('{}', counted(count, noun), 1)}", *advice)
    return (Note(key, int(count), message),) if count else ()


def counted(count: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 10) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest
