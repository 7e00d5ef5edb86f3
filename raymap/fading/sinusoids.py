"""Generators that sum sinusoids at `fm cos α`. They differ in the angles of arrival α."""

from collections.abc import Callable

import numpy as np

from raymap.fading.grid import LEAD, MARGIN, POINTS_PER_CYCLE, SEGMENT
from raymap.jit import kernel

_RUN = 64


def _clarke_angles(count: int, random: np.random.Generator) -> np.ndarray:
    return random.uniform(-np.pi, np.pi, count)


def _pop_beaulieu_angles(count: int, random: np.random.Generator) -> np.ndarray:
    return 2 * np.pi * np.arange(1, count + 1) / count


def _xiao_angles(count: int, random: np.random.Generator) -> np.ndarray:
    return (2 * np.pi * np.arange(1, count + 1) + random.uniform(-np.pi, np.pi, count)) / count


ANGLES: dict[str, Callable[[int, np.random.Generator], np.ndarray]] = {
    "clarke": _clarke_angles,
    "pop-beaulieu": _pop_beaulieu_angles,
    "xiao": _xiao_angles,
}


@kernel
def _sum_phasors(starts: np.ndarray, turns: np.ndarray, runs: int) -> np.ndarray:
    """`Σ start × turn^n`. Each sinusoid is one short table, rotated for every run: no sines, and SIMD."""
    real, imag = np.zeros((runs, _RUN)), np.zeros((runs, _RUN))
    cosine, sine = np.empty(_RUN), np.empty(_RUN)
    for sinusoid in range(len(starts)):
        turn = 1 + 0j
        for index in range(_RUN):
            cosine[index], sine[index] = turn.real, turn.imag
            turn *= turns[sinusoid]
        start = starts[sinusoid]
        for run in range(runs):
            for index in range(len(cosine)):
                real[run, index] += start.real * cosine[index] - start.imag * sine[index]
                imag[run, index] += start.real * sine[index] + start.imag * cosine[index]
            start *= turn
    return (real + 1j * imag).ravel()


def draw_sinusoids(method: str, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each sinusoid's Doppler shift as a share of the maximum, and its phase."""
    shifts, phases_rad = np.cos(ANGLES[method](count, random)), random.uniform(-np.pi, np.pi, count)
    if method == "pop-beaulieu":
        # Angles n and M - n share a shift. With free phases each pair would add or cancel for ever, and
        # a sequence's power would be off by 10%. In quadrature, each phase is still uniform.
        pairs = np.arange((count - 1) // 2)
        phases_rad[count - 2 - pairs] = phases_rad[pairs] + random.choice([-np.pi / 2, np.pi / 2], len(pairs))
    return shifts, phases_rad


def sinusoid_segment(shifts: np.ndarray, phases_rad: np.ndarray, segment: int) -> np.ndarray:
    step_rad = 2 * np.pi * shifts / POINTS_PER_CYCLE
    starts = np.exp(1j * (phases_rad + step_rad * (segment * SEGMENT - LEAD))) / np.sqrt(len(shifts))
    return _sum_phasors(starts, np.exp(1j * step_rad), SEGMENT // _RUN + 1)[: SEGMENT + MARGIN]
