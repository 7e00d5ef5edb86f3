"""The rate-1/2 convolutional code (133, 171) of constraint length 7, and an interleaver."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.fading.arguments import generator
from raymap.jit import inner, kernel
from raymap.link.modulation import checked_bits

TAIL_BITS = 6
_GENERATORS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]], np.uint8)  # newest bit first
_STATES = 1 << TAIL_BITS
_HALF = _STATES // 2
_WINDOW = 4096  # steps whose decisions are kept
_OVERLAP = 256  # the latest of those are traced again; survivors merge within about 35


def convolutional_encode(bits: ArrayLike) -> np.ndarray:
    """Two bits for each bit, and twelve more that return the encoder to state 0.

    >>> convolutional_encode([1]).tolist()
    [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]
    """
    padded = np.pad(checked_bits(bits), TAIL_BITS)
    coded = np.zeros((2, len(padded) - TAIL_BITS), np.uint8)
    for output, lag in np.argwhere(_GENERATORS):
        coded[output] ^= padded[TAIL_BITS - lag : len(padded) - lag]
    return coded.T.ravel()


@functools.cache
def _branch_costs() -> np.ndarray:
    """For each received pair, its distance from what each state below 32 sends for a 0.

    Both generators hold the newest and the oldest bit, so changing either inverts the pair: the four
    branches of a butterfly cost this, or 2 less this.
    """
    history = np.arange(_HALF)[:, None] >> np.arange(TAIL_BITS) & 1
    sent = history @ _GENERATORS[:, 1:].T % 2
    received = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    return (received[:, None] != sent).sum(axis=2).astype(np.int32)


@inner
def _add_compare_select(
    metrics: np.ndarray, costs: np.ndarray, new: np.ndarray, decisions: np.ndarray
) -> None:
    for state in range(len(costs)):
        low, high, same = metrics[state], metrics[state + _HALF], costs[state]
        zero_low, zero_high = np.int32(low + same), np.int32(high + 2 - same)
        one_low, one_high = np.int32(low + 2 - same), np.int32(high + same)
        new[2 * state], new[2 * state + 1] = min(zero_low, zero_high), min(one_low, one_high)
        decisions[state] = (zero_high < zero_low) + 2 * (one_high < one_low)


@inner
def _trace_back(decisions: np.ndarray, state: int, bits: np.ndarray) -> None:
    for step in range(len(bits) - 1, -1, -1):
        bits[step] = state & 1
        came_from_high = decisions[step, state >> 1] >> (state & 1) & 1
        state = (state >> 1) + _HALF * came_from_high


@kernel
def _viterbi(pairs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    bits = np.empty(len(pairs), np.uint8)
    decisions = np.empty((_WINDOW, _HALF), np.int32)
    metrics = np.full((2, _STATES), 1000, np.int32)
    metrics[0, 0] = 0
    first = 0
    for step in range(len(pairs)):
        old, new = step & 1, 1 - (step & 1)
        if step - first == _WINDOW:
            _trace_back(decisions, int(np.argmin(metrics[old])), bits[first:step])
            decisions[:_OVERLAP] = decisions[-_OVERLAP:]
            metrics[old] -= metrics[old].min()
            first = step - _OVERLAP
        _add_compare_select(metrics[old], costs[pairs[step]], metrics[new], decisions[step - first])
    _trace_back(decisions, 0, bits[first:])
    return bits


def viterbi_decode(bits: ArrayLike) -> np.ndarray:
    """The message whose `convolutional_encode` differs from these hard decisions in the fewest bits."""
    received = checked_bits(bits, 2)
    if len(received) < 2 * TAIL_BITS:
        raise InputError(f"There are {len(received)} bits; a coded message has at least {2 * TAIL_BITS}.")
    return _viterbi(2 * received[::2] + received[1::2], _branch_costs())[:-TAIL_BITS]


@functools.lru_cache(maxsize=4)
def _permutation(length: int, seed: int) -> np.ndarray:
    return generator(seed).permutation(length)


def interleave(values: ArrayLike, *, seed: int = 0) -> np.ndarray:
    """Shuffle the last axis by a fixed random permutation, so that a fade's errors fall far apart."""
    array = np.atleast_1d(values)
    return array.take(_permutation(array.shape[-1], seed), axis=-1)


def deinterleave(values: ArrayLike, *, seed: int = 0) -> np.ndarray:
    """Undo `interleave`."""
    array = np.atleast_1d(values)
    restored = np.empty_like(array)
    restored[..., _permutation(array.shape[-1], seed)] = array
    return restored
