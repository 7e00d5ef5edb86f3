"""The rows of `links.csv`. Those of a whole town wait on disk, so that a long drive takes little memory."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from raymap.errors import RaymapError
from raymap.studies.drive.recording import Samples

ROW = np.dtype(
    [
        ("time_s", "f8"),
        ("transmitter", "i4"),  # the number of its name
        ("receiver", "i4"),
        ("distance_m", "f4"),
        ("mean_dbm", "f4"),
        ("power_dbm", "f4"),
        ("los", "?"),
        ("blockage_db", "f4"),
        ("doppler_hz", "f4"),
        ("indoors", "?"),  # at either end. It is no column of the table
    ]
)
_IN_MEMORY_BYTES = 2**22
_ROWS_IN_A_BLOCK = 2**17


def fill_rows(rows: np.ndarray, at: np.ndarray | slice, samples: Samples) -> None:
    """Give some rows what a recording has at their moments."""
    for name in ("time_s", "mean_dbm", "power_dbm", "los", "blockage_db", "doppler_hz", "indoors"):
        rows[name][at] = getattr(samples, name)
    rows["distance_m"][at] = samples.range_m


def as_table(rows: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    codes, labels = pd.factorize(np.array(names, object))  # a transmitter and a receiver may share a name
    columns = {
        name: rows[name].astype(bool if name == "los" else float) for name in list(ROW.fields or ())[:-1]
    }
    ends = {end: pd.Categorical.from_codes(codes[rows[end]], labels) for end in ("transmitter", "receiver")}
    return pd.DataFrame(columns | ends, copy=False)


class Spool:
    """Rows in a temporary file, which goes when this does."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock, self._rows = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: np.ndarray) -> None:
        try:
            self._file.write(rows.tobytes())
            self._file.flush()
        except OSError as error:
            raise RaymapError(
                f"Cannot keep the links in {tempfile.gettempdir()}: {error.strerror or error}. "
                "Free some space there, or set the variable TMPDIR to another folder."
            ) from error
        self._rows += len(rows)

    def blocks(self) -> Iterator[np.ndarray]:
        """At least one, though it be empty."""
        for first in range(0, max(self._rows, 1), _ROWS_IN_A_BLOCK):
            with self._lock:
                self._file.seek(first * ROW.itemsize)
                block = self._file.read(_ROWS_IN_A_BLOCK * ROW.itemsize)
            yield np.frombuffer(block, ROW)
