"""The one message for a command that runs out of memory, however the failure shows."""

import errno
import re

from raymap.remedies import Message, Remedy

# What threads, the loader, C++, GDAL and matplotlib say in place of a MemoryError.
_SYMPTOMS = re.compile(
    r"can't start new thread|failed to map segment|bad_alloc|out of memory|cannot allocate|not enough memory"
    r"|could not be made C-contiguous",
    re.IGNORECASE,
)
_REMEDY = Message(
    "Ask for less: raise map.cell_m, lower map.radius_m, cut the input to the area you need, "
    "or take fewer samples.",
    Remedy("Fewer {threads} also need less memory."),
    "Or allow the command more memory.",
)


def out_of_memory_message(error: BaseException) -> str | None:
    """None if neither the error nor what caused it is a lack of memory."""
    cause: BaseException | None = error
    while cause is not None and not _is_lack_of_memory(cause):
        cause = cause.__cause__ if cause.__suppress_context__ else cause.__context__
    if cause is None:
        return None
    size = re.search(r"allocate ([\d.]+ \w+)", str(cause))  # as NumPy words it
    return Message(f"The memory ran out{f' when {size[1]} more was needed' if size else ''}.", _REMEDY)


def _is_lack_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    # raymap's own errors may quote a server that has run out.
    return not type(error).__module__.startswith("raymap.") and bool(_SYMPTOMS.search(str(error)))
