"""Arrays and mappings that cannot be changed, so that scenes can share them safely."""

import functools
from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class FrozenDict(dict[_Key, _Value]):
    """Unlike a `MappingProxyType`, it can be pickled, and written as JSON."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A scene cannot be changed. scene.with_settings({...}) gives a changed copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[_Key, _Value]]]:
        return type(self), (dict(self),)


def frozen(value: Any) -> Any:
    """Read-only arrays, mappings and tuples. What its owner could still change is copied first."""
    if not _may_change(value.__class__):
        return value
    if isinstance(value, np.ndarray):
        return value if _is_read_only(value) else _locked(value.copy())
    if isinstance(value, Mapping) and not isinstance(value, FrozenDict):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list) else value


class Frozen:
    """A base for frozen dataclasses, which makes their arrays, mappings and lists immutable too.

    Numba compiles a kernel anew for a read-only array, so give kernels copies or results, not the fields.
    """

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in fields.items():
            if _may_change(value.__class__):
                fields[name] = frozen(value)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Pickling and copying make arrays writeable again."""
        for name, value in fields.items():
            vars(self)[name] = _locked(value) if isinstance(value, np.ndarray) else value


@functools.cache  # a scene asks this of a million values, and an abstract class is slow to answer
def _may_change(kind: type) -> bool:
    return issubclass(kind, np.ndarray | Mapping | list)


def _is_read_only(array: object) -> bool:
    """A read-only view still changes with the array that it shows."""
    if not isinstance(array, np.ndarray):
        return array is None or isinstance(array, bytes)
    return not array.flags.writeable and _is_read_only(array.base)


def _locked(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
