"""The colour scales that pictures and pages share. Naming one does not import matplotlib, which is slow."""

import math

import numpy as np

POWER_COLORMAP = "inferno"
SIGMA_COLORMAP, CHANCE_COLORMAP = "cividis", "viridis"
LOAD_COLORMAP, LOAD_LIMITS = "RdYlBu_r", (0, 2)  # so that overloaded cells are the warm ones


def usual_limits(values: np.ndarray, step: float | None = None) -> tuple[float, float]:
    """A colour scale that spans nearly all of the values, widened to multiples of `step`."""
    sample = values.ravel()[:: values.size // 50_000 | 1]
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, [2, 99.8]).tolist() if sample.size else (0.0, 1.0)
    if step:
        low, high = math.floor(low / step) * step, math.ceil(high / step) * step
    return low, high if high > low else low + (step or 1.0)


def colour_count(colormap: str, categories: int) -> int:
    """All the colours of a palette, or as many from a ramp as there are categories."""
    from matplotlib import colormaps

    count = colormaps[colormap].N
    return count if count < 256 else min(max(categories, 2), 256)


def colours_of(name: str, *, categories: int | None) -> list[list[int]]:
    """A ramp; or, for categories, colours that repeat once they run out."""
    from matplotlib import colormaps

    count = 256 if categories is None else colour_count(name, categories)
    return colormaps[name](np.linspace(0, 1, count), bytes=True)[:, :3].tolist()
