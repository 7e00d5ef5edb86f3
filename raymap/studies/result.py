"""What every study's result can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from raymap.scene.model import Scene
from raymap.scene.notes import Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_FIGURES = 4


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(ABC):
    """A result can save and show itself. That takes an import against the layers."""

    kind: ClassVar[str]
    """The kind of study. It names the module of `raymap.publish` that saves the result."""

    scene: Scene
    """The scene that was studied."""
    notes: tuple[Note, ...] = ()
    """The study's own notes. Those on reading the files are in `scene.notes`."""
    timings_s: Mapping[str, float] = field(default_factory=dict)
    """The wall time of each stage."""

    def __repr__(self) -> str:
        numbers = [f"{key} = {value:.6g}" for key, value in self.summary().items() if isinstance(value, Real)]
        return f"<{type(self).__name__} of {self.scene.name}: {', '.join(numbers[:_PRINTED_FIGURES])}>"

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The study's own figures, which go at the top level of `summary.json`."""

    def save(self, folder: str | Path) -> list[Path]:
        """Write what the command writes, whole or not at all, and return the files."""
        from raymap import publish

        return publish.save(self, Path(folder))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result's chief picture into `ax`, or into a new pyplot figure, and return the axes."""
        return self._plot(ax)

    def _plot(self, ax: "Axes | None", **options: Any) -> "Axes":
        from raymap import publish

        return publish.plot(self, ax, **options)

    def _repr_html_(self) -> str:
        from raymap import publish

        return publish.notebook_html(self)
