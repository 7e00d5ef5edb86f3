"""The kernels that pass a signal through time-varying taps.

They work in single precision (errors near -130 dB), with real and imaginary parts in separate rows, so
that the inner loops compile to wide SIMD.
"""

import numpy as np

from raymap.fading.placement import SINC_LENGTH
from raymap.jit import inner, kernel

_CHUNK = 1024  # samples at a time, so that the buffers stay in the first-level cache
_UNROLLED = 8


@inner
def _convolve(signal: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = 0
    for first in range(0, SINC_LENGTH, _UNROLLED):
        window = signal[SINC_LENGTH - _UNROLLED - first :]
        # Held in registers: read from the array, they might be changed by each write to `out`.
        w0, w1, w2, w3, w4, w5, w6, w7 = weights[first : first + _UNROLLED]
        for n in range(len(out)):
            early = w7 * window[n] + w6 * window[n + 1] + w5 * window[n + 2] + w4 * window[n + 3]
            late = w3 * window[n + 4] + w2 * window[n + 5] + w1 * window[n + 6] + w0 * window[n + 7]
            out[n] += early + late


@inner
def _delay(signal: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    if len(weights) == SINC_LENGTH:
        _convolve(signal, weights, out)
    else:
        for index in range(len(out)):
            out[index] = signal[index]


@inner
def _add_faded(signal: np.ndarray, knots: np.ndarray, first: int, spacing: int, out: np.ndarray) -> None:
    """Add the signal times a gain that runs straight between knots. It starts `first` samples past knot 0."""
    knot, offset = divmod(first, spacing)
    done = 0
    while done < _CHUNK and knot + 1 < len(knots):
        count = min(spacing - offset, _CHUNK - done)
        gain, slope = knots[knot], np.complex64((knots[knot + 1] - knots[knot]) * (1 / spacing))
        real, imag, out_real, out_imag = signal[0, done:], signal[1, done:], out[0, done:], out[1, done:]
        for n in range(count):
            along = np.float32(np.int32(offset + n))  # AVX2 converts only 32-bit integers
            gain_real, gain_imag = gain.real + slope.real * along, gain.imag + slope.imag * along
            x, y = real[n], imag[n]
            out_real[n] += x * gain_real - y * gain_imag
            out_imag[n] += x * gain_imag + y * gain_real
        done, knot, offset = done + count, knot + 1, 0


@kernel
def filter_block(
    parts: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    knots: np.ndarray,
    first: int,
    spacing: int,
    out: np.ndarray,
) -> None:
    """Fill `out` (rx, time) from `parts` (tx, 2, history + time) and `knots` (rx, tx, tap, knot)."""
    samples = out.shape[1]
    history = parts.shape[2] - samples
    delayed = np.zeros((2, _CHUNK), np.float32)
    for begin in range(0, samples, _CHUNK):
        count = min(_CHUNK, samples - begin)
        sums = np.zeros((len(out), 2, _CHUNK), np.float32)
        for tx, tap in np.ndindex(len(parts), len(starts)):
            oldest = history + begin - starts[tap] - (weights.shape[1] - 1)
            for part in range(2):
                _delay(parts[tx, part, oldest:], weights[tap], delayed[part, :count])
            for rx in range(len(out)):
                _add_faded(delayed, knots[rx, tx, tap], first + begin, spacing, sums[rx])
        for rx, index in np.ndindex(len(out), count):
            out[rx, begin + index] = complex(sums[rx, 0, index], sums[rx, 1, index])
