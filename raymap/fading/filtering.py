"""The kernels that pass a signal through time-varying taps."""

import numpy as np

from raymap.fading.placement import SINC_LENGTH
from raymap.jit import kernel

_CHUNK = 512  # samples at a time, so that the buffers stay in the first-level cache
_UNROLLED = 8


@kernel
def _delay(parts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Convolve with a sinc. Its weights are real, so real and imaginary parts can stay interleaved."""
    out[:] = 0
    for first in range(0, SINC_LENGTH, _UNROLLED):
        window = parts[2 * (SINC_LENGTH - _UNROLLED - first) :]
        group = weights[first : first + _UNROLLED]
        for index in range(len(out)):
            total = out[index]
            for lag in range(_UNROLLED):
                total += group[lag] * window[index + 2 * (_UNROLLED - 1 - lag)]
            out[index] = total


@kernel
def _add_faded(signal: np.ndarray, knots: np.ndarray, first: int, spacing: int, out: np.ndarray) -> None:
    """Add the signal times a gain that runs straight between knots. It starts `first` samples past knot 0."""
    knot, offset = divmod(first, spacing)
    done = 0
    while done < len(out):
        count = min(spacing - offset, len(out) - done)
        gain, slope = knots[knot], (knots[knot + 1] - knots[knot]) * (1 / spacing)
        source, target = signal[done : done + count], out[done : done + count]
        for index in range(count):
            along = float(offset + index)
            target[index] += source[index] * complex(
                gain.real + slope.real * along, gain.imag + slope.imag * along
            )
        done, knot, offset = done + count, knot + 1, 0


@kernel
def filter_block(
    signal: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    knots: np.ndarray,
    first: int,
    spacing: int,
    out: np.ndarray,
) -> None:
    """Add to `out` (rx, time) the `signal` (tx, history + time) through `knots` (rx, tx, tap, knot)."""
    samples, length = out.shape[1], weights.shape[1]
    history = signal.shape[1] - samples
    buffer = np.empty(_CHUNK, np.complex128)
    for begin in range(0, samples, _CHUNK):
        count = min(_CHUNK, samples - begin)
        for tx in range(len(signal)):
            for tap in range(len(starts)):
                oldest = history + begin - starts[tap] - (length - 1)
                delayed = signal[tx, oldest : oldest + count + length - 1]
                if length > 1:
                    _delay(delayed.view(np.float64), weights[tap], buffer[:count].view(np.float64))
                    delayed = buffer[:count]
                for rx in range(len(out)):
                    _add_faded(
                        delayed, knots[rx, tx, tap], first + begin, spacing, out[rx, begin : begin + count]
                    )
