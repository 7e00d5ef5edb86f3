"""Fading and links, each beside what a textbook would write. Run: python -m benchmarks.fading"""

import concurrent.futures
import multiprocessing
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from raymap import fading, link

DOPPLER_HZ = 70
LTE_RATE_HZ = 7_680_000
RANDOM = np.random.default_rng(0)


def processor_s(work: Callable[[], object], runs: int = 3) -> float:
    """The least processor time. Everything here runs on one thread, and a first run also compiles."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def textbook_sinusoids(samples: int, rate_hz: float) -> np.ndarray:
    time_s, gains = np.arange(samples) / rate_hz, np.zeros(samples, complex)
    for angle, phase in RANDOM.uniform(-np.pi, np.pi, (100, 2)):
        gains += np.exp(1j * (2 * np.pi * DOPPLER_HZ * np.cos(angle) * time_s + phase))
    return gains / 10


def textbook_young(samples: int, rate_hz: float) -> np.ndarray:
    edge = int(samples * DOPPLER_HZ / rate_hz)
    shape, bins = np.zeros(samples), np.arange(1, edge)
    shape[bins] = shape[-bins] = (2 * np.sqrt(1 - (bins * rate_hz / (samples * DOPPLER_HZ)) ** 2)) ** -0.5
    shape[edge] = shape[-edge] = np.sqrt(
        edge / 2 * (np.pi / 2 - np.arctan((edge - 1) / np.sqrt(2 * edge - 1)))
    )
    noise = RANDOM.standard_normal(samples) - 1j * RANDOM.standard_normal(samples)
    return np.fft.ifft(noise * shape, norm="forward") / np.sqrt(2 * np.sum(shape**2))


def textbook_channel(signal: np.ndarray) -> np.ndarray:
    """Taps at the nearest sample, each with its own full-length Young sequence."""
    profile, samples = fading.delay_profile("EVA"), signal.shape[1]
    received = np.zeros_like(signal)
    for delay_s, power in zip(profile.delays_s, profile.powers, strict=True):
        delayed = np.roll(signal, round(delay_s * LTE_RATE_HZ), axis=1) * np.sqrt(power)
        for rx, tx in np.ndindex(2, 2):
            received[rx] += textbook_young(samples, LTE_RATE_HZ) * delayed[tx]
    return received


def textbook_viterbi(coded: np.ndarray) -> np.ndarray:
    registers = np.arange(128)
    sent = np.bitwise_count(registers[:, None] & [0b1101101, 0b1001111]) % 2
    metrics, decisions = np.where(np.arange(64) == 0, 0, 1000), []
    for pair in coded.reshape(-1, 2):
        candidates = (metrics[registers >> 1] + (sent != pair).sum(axis=1)).reshape(2, 64)
        metrics = candidates.min(axis=0)
        decisions.append(candidates.argmin(axis=0))
    state, bits = 0, []
    for decision in reversed(decisions):
        bits.append(state & 1)
        state = (state >> 1) + 32 * decision[state]
    return np.array(bits[:5:-1])


def row(case: str, ours_s: float, textbook_s: float, remark: str) -> None:
    print(f"{case:48}{ours_s:9.3f}{textbook_s:11.2f}{textbook_s / ours_s:7.0f}×  {remark}")


def generators() -> None:
    for rate_hz in (1000, 10_000, LTE_RATE_HZ):
        ours_s = processor_s(
            lambda r=rate_hz: fading.rayleigh(2**19, doppler_hz=DOPPLER_HZ, sample_rate_hz=r)
        )
        textbook_s = processor_s(lambda r=rate_hz: textbook_sinusoids(2**19, r), runs=1)
        row(f"100 sinusoids, 2^19 samples at {rate_hz:,} Hz", ours_s, textbook_s, "goal 20×")
    rates = {"doppler_hz": DOPPLER_HZ, "sample_rate_hz": LTE_RATE_HZ}
    ours_s = processor_s(lambda: fading.rayleigh(LTE_RATE_HZ, **rates, method="flat"))
    textbook_s = processor_s(lambda: textbook_young(LTE_RATE_HZ, LTE_RATE_HZ), runs=2)
    row("flat against full-length young, 1 s at 7.68 MHz", ours_s, textbook_s, "goal 10×")


def channel() -> None:
    signal = RANDOM.standard_normal((2, 2 * LTE_RATE_HZ)).view(complex)
    textbook_s = 10 * processor_s(lambda: textbook_channel(signal[:, : LTE_RATE_HZ // 10]), runs=1)
    for placement in ("sinc", "nearest"):
        eva = fading.Channel(
            "EVA",
            doppler_hz=DOPPLER_HZ,
            sample_rate_hz=LTE_RATE_HZ,
            tx_antennas=2,
            rx_antennas=2,
            placement=placement,
        )
        ours_s = processor_s(lambda eva=eva: eva.filter(signal))
        row(f"2 × 2 EVA, 7.68 M samples, {placement}", ours_s, textbook_s, "goal 2 s; textbook from a tenth")


def viterbi() -> None:
    coded = link.convolutional_encode(RANDOM.integers(2, size=2_000_000))
    coded ^= RANDOM.random(len(coded)) < 0.03
    short = coded[:40_000]
    assert np.mean(textbook_viterbi(short) != link.viterbi_decode(short)) < 1e-3
    ours_s, textbook_s = (
        processor_s(lambda: link.viterbi_decode(coded)),
        100 * processor_s(lambda: textbook_viterbi(short)),
    )
    row("Viterbi, 2 Mbit", ours_s, textbook_s, f"{2 / ours_s:.0f} Mbit/s, goal 5; textbook from a hundredth")


def peak_mb() -> float:
    """The whole process's peak where the system tells it, and otherwise that of the arrays."""
    if sys.platform == "win32":
        return tracemalloc.get_traced_memory()[1] / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def stream(through_channel: bool) -> tuple[float, float]:
    if sys.platform == "win32":
        tracemalloc.start()
    rates = {"doppler_hz": 300, "sample_rate_hz": 30.72e6}
    gains, etu, block = (
        fading.FadingStream(**rates, method="young"),
        fading.Channel("ETU", **rates),
        np.ones(307_200),
    )
    step = (lambda: etu.filter(block)) if through_channel else (lambda: gains.take(len(block)))
    step()
    start = time.process_time()
    for _ in range(1000):
        step()
    return time.process_time() - start, peak_mb()


def streams() -> None:
    for name, through_channel in (("young gains", False), ("a signal through ETU", True)):
        with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            time_s, memory_mb = fresh.submit(stream, through_channel).result()
        print(
            f"{'10 s at 30.72 MHz, ' + name:48}{time_s:9.3f}{'':21}{memory_mb:.0f} MB at the peak, goal 500"
        )


def main() -> None:
    print(f"{'':48}{'raymap s':>9}{'textbook s':>11}{'ratio':>8}")
    streams()  # first, because a child process inherits its parent's peak
    generators()
    channel()
    viterbi()


if __name__ == "__main__":
    main()
