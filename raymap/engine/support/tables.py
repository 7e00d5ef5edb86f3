"""Quick ways to handle tables of records, which numpy copies slowly, field by field."""

import numpy as np

_CACHE_LINE = 64


def _bytes_of(table: np.ndarray) -> np.ndarray:
    """Far quicker than `view`, which checks every field."""
    return np.ndarray(table.nbytes, np.uint8, table)


def join(tables: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    return np.frombuffer(np.concatenate([np.zeros(0, np.uint8), *map(_bytes_of, tables)]), dtype)


def rows(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """`table[index]`."""
    return np.frombuffer(
        _bytes_of(table).reshape(len(table), table.itemsize).take(index, axis=0), table.dtype
    )


def aligned_record(dtype: np.dtype) -> np.void:
    """One of zeros that starts on a cache line, so that no vector straddles two."""
    room = np.zeros(dtype.itemsize + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][: dtype.itemsize].view(dtype)[0]


def stable_order(keys: np.ndarray) -> np.ndarray:
    """Numpy sorts 16-bit keys by radix, in linear time."""
    return np.argsort(keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys, kind="stable")
