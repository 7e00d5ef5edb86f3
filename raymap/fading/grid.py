"""The grid on which generators work, and interpolation from it to any sample rate.

Fading has no detail finer than a Doppler cycle (a wavelength of travel). So generators compute 16
points a cycle, and a quintic through the six nearest gives the rest, with an error below -90 dB.
"""

import math

import numpy as np

from raymap.jit import kernel

POINTS_PER_CYCLE = 16
SEGMENT = 8192  # the intervals that a generator makes at a time
LEAD = 2  # an interval needs this many points before its start
MARGIN = 5  # so a segment has this many more points than intervals

Quintic = tuple[complex, complex, complex, complex, complex, complex]


@kernel
def _quintic(points: np.ndarray, interval: int) -> Quintic:
    """The polynomial through six points, in powers of the offset from the interval's middle."""
    a, b, c = points[interval], points[interval + 1], points[interval + 2]
    d, e, f = points[interval + 3], points[interval + 4], points[interval + 5]
    return (
        (150 * (d + c) - 25 * (e + b) + 3 * (f + a)) * (1 / 256),
        (2250 * (d - c) - 125 * (e - b) + 9 * (f - a)) * (1 / 1920),
        (-34 * (d + c) + 39 * (e + b) - 5 * (f + a)) * (1 / 96),
        (-34 * (d - c) + 13 * (e - b) - (f - a)) * (1 / 48),
        (2 * (d + c) - 3 * (e + b) + (f + a)) * (1 / 48),
        (10 * (d - c) - 5 * (e - b) + (f - a)) * (1 / 120),
    )


@kernel
def _evaluate(q: Quintic, x: float) -> complex:
    # The parts are kept apart, or numba would multiply by x as a complex number.
    real = q[0].real + x * (q[1].real + x * (q[2].real + x * (q[3].real + x * (q[4].real + x * q[5].real))))
    imag = q[0].imag + x * (q[1].imag + x * (q[2].imag + x * (q[3].imag + x * (q[4].imag + x * q[5].imag))))
    return complex(real, imag)


@kernel
def interpolate(points: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """The values at `positions`, of which 0 is at `points[LEAD]`."""
    current = 0
    quintic = _quintic(points, current)
    for index in range(len(positions)):
        interval = min(int(positions[index]), len(points) - MARGIN - 1)
        if interval != current:
            current, quintic = interval, _quintic(points, interval)
        out[index] = _evaluate(quintic, positions[index] - interval - 0.5)


@kernel
def resample(points: np.ndarray, origin: int, first: int, step: float, out: np.ndarray) -> int:
    """Write samples `first`, `first + 1`, ... at `step` apart until the segment at `origin` ends.

    Returns how many were written.
    """
    done = 0
    while done < len(out):
        sample = first + done
        interval = math.floor(sample * step)
        if interval - origin >= SEGMENT:
            break
        count = min(len(out) - done, 2**30)
        if (sample + count) * step > interval + 1:
            count = min(count, max(math.ceil((interval + 1) / step) - sample, 1))
        quintic, run = _quintic(points, interval - origin), out[done : done + count]
        for index in range(count):
            position = (float(sample) + np.int32(index)) * step  # AVX2 converts only 32-bit integers
            run[index] = _evaluate(quintic, position - (interval + 0.5))
        done += count
    return done
