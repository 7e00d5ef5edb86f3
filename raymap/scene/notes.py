"""What was guessed, repaired or dropped."""

from typing import NamedTuple


class Note(NamedTuple):
    """Commands print `message` on standard error, and list the note in `summary.json` under `key`."""

    key: str  # such as "guessed_heights"
    count: int  # type: ignore[assignment]
    message: str
