"""One trace of a post for all of its antennas, azimuths and tilts."""

import functools
from collections.abc import Hashable

from raymap.engine.departures.ledger import trace_ledger
from raymap.engine.departures.weighing import weigh
from raymap.engine.records import Options
from raymap.jit import default_threads
from raymap.models.field import Field
from raymap.models.interface import Aims, Query
from raymap.models.job import aimed_radio, all_round, pattern_of
from raymap.models.tracer import Tracer, field_of
from raymap.scene.antenna import Antenna
from raymap.scene.radios import Transmitter

# Narrower beams fall between the directions that a ledger keeps.
_NARROWEST_ACROSS_DEG, _NARROWEST_UP_DEG = 8.0, 3.0


def post_of(transmitter: Transmitter) -> Hashable:
    """Transmitters that have the same one can share a trace."""
    return (
        *(transmitter.x, transmitter.y, transmitter.height_m),
        *(transmitter.frequency_mhz, transmitter.polarisation),
    )


@functools.lru_cache(maxsize=256)
def is_broad(antenna: Antenna) -> bool:
    """Whether a shared trace serves it."""
    across_deg, up_deg = antenna.horizontal_beamwidth_deg, antenna.vertical_beamwidth_deg
    return across_deg >= _NARROWEST_ACROSS_DEG and up_deg >= _NARROWEST_UP_DEG


def each_anew(tracer: Tracer, query: Query, guesses: bool = False) -> Aims:
    return Aims(lambda radio: tracer.field(**query._replace(transmitter=radio)._asdict(), guesses=guesses))


def trace_aims(tracer: Tracer, query: Query, guesses: bool = False) -> Aims:
    """Paths are followed as far as the peak of the query's antenna needs.

    For a delay spread, a ledger that would be too large, or a very narrow beam, each aim is traced anew.
    """
    anew, threads = each_anew(tracer, query, guesses), query.threads or default_threads()
    if query.delay_spread or not is_broad(query.transmitter.antenna):
        return anew
    job, foliage, order = tracer.for_mast(query.transmitter).job(all_round(query.transmitter), query.where)
    ledger, traced = (
        trace_ledger(job, foliage, Options(tracer.scene.trace.ray_spacing_deg, threads)),
        job.radio,
    )
    if ledger is None:
        return anew

    def field(transmitter: Transmitter) -> Field:
        if not is_broad(transmitter.antenna):
            return anew.field(transmitter)
        radio, pattern_dbi = aimed_radio(tracer.scene, transmitter), pattern_of(transmitter.antenna)
        gains = weigh(ledger, traced, radio, pattern_dbi, query.mechanisms, threads)
        return field_of(gains, ledger.guessed if guesses else None, query.where, order)

    return Aims(field, ledger.nbytes)
