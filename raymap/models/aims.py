"""One trace of a post for all of its antennas, azimuths and tilts."""

import functools
import math
from collections.abc import Hashable, Sequence

from raymap.engine.departures.ledger import trace_ledger
from raymap.engine.departures.weighing import weigh
from raymap.engine.records import Options
from raymap.jit import default_threads
from raymap.models.field import Field
from raymap.models.interface import Aims, Query
from raymap.models.job import aimed_radio, all_round, is_sectored, pattern_of
from raymap.models.tracer import Tracer, field_of
from raymap.scene.antenna import Antenna
from raymap.scene.radios import Transmitter

# Narrower beams fall between the directions that a ledger keeps.
_NARROWEST_ACROSS_DEG, _NARROWEST_UP_DEG = 8.0, 3.0
_USUAL_DBI = 2.0


def post_of(transmitter: Transmitter) -> Hashable:
    """Transmitters that have the same one can share a trace, and get the same from it whichever leads."""
    place = transmitter.x, transmitter.y, transmitter.height_m, transmitter.radius_m
    return *place, transmitter.frequency_mhz, transmitter.polarisation, _followed_dbi(transmitter.antenna)


def sharing_groups(transmitters: Sequence[Transmitter]) -> list[list[int]]:
    """The indices of the sectors or aims of each post. Any other transmitter is a group by itself."""
    groups: dict[Hashable, list[int]] = {}
    for index, each in enumerate(transmitters):
        shares = is_sectored(each) and is_broad(each.antenna)
        groups.setdefault(post_of(each) if shares else index, []).append(index)
    return list(groups.values())


def _followed_dbi(antenna: Antenna) -> int:
    """The gain for which paths are followed all round. A high peak counts in part, as few paths have it."""
    return math.ceil((antenna.peak_gain_dbi + min(antenna.peak_gain_dbi, _USUAL_DBI)) / 2)


@functools.lru_cache(maxsize=256)
def is_broad(antenna: Antenna) -> bool:
    """Whether a shared trace serves it."""
    across_deg, up_deg = antenna.horizontal_beamwidth_deg, antenna.vertical_beamwidth_deg
    return across_deg >= _NARROWEST_ACROSS_DEG and up_deg >= _NARROWEST_UP_DEG


def each_anew(tracer: Tracer, query: Query, guesses: bool = False) -> Aims:
    return Aims(lambda radio: tracer.field(**query._replace(transmitter=radio)._asdict(), guesses=guesses))


def trace_aims(tracer: Tracer, query: Query, guesses: bool = False) -> Aims:
    """For a delay spread, too large a ledger or a very narrow beam, each aim is traced anew."""
    anew, threads = each_anew(tracer, query, guesses), query.threads or default_threads()
    if query.delay_spread or not is_broad(query.transmitter.antenna):
        return anew
    mast = all_round(query.transmitter, _followed_dbi(query.transmitter.antenna))
    job, foliage, order = tracer.for_mast(mast).job(mast, query.where)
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
