"""The engine's data: tables of records, and the named tuples that carry them into kernels.

Lengths are metres from the scene's origin, and gains are powers relative to the level at 1 m.

A tube is a wedge of rays `(1 - t) u0 + t u1` from a source or its mirror image. The point `range`
along ray `t` is that many metres along the unfolded path. Whatever varies linearly across a tube
is stored as its values at t = 0 and t = 1.
"""

from typing import Any, NamedTuple

import numpy as np

Record = Any  # a row of one of the tables below, which numba passes by reference

NONE = -1
OPEN = -1e15  # the roof over open ground
STEEP = 1e15  # a slope that bounds nothing

# What a tube was launched from.
PRIMARY, OVER_ROOFS, CORNER, SCATTER = range(4)
# What happened at a node of a trail.
LAUNCHED, REFLECTED, CROSSED, HILL = range(4)

# A secondary source's strength is known at these ranges.
KNOTS_M = np.array([0.25, 1.2, 4.0, 13.0, 40.0, 120.0, 400.0, 4000.0])
KNOTS = len(KNOTS_M)
TYPICAL_KNOT = 4
MOST_INCIDENT = 8  # the most directions from which one corner is lit


def _table(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


TRIANGLE = _table(
    x=("f8", 3), y=("f8", 3),
    exit=("i4", 3),  # the portal that leaves through the side from vertex k to vertex k + 1
    corner=("i4", 3),
    roof_m="f8",  # altitude, or OPEN
    height_m="f4",  # of the roof above the ground, or -1
    guessed="?",  # the roof's height
)  # fmt: skip

# Portal 3 i + k enters triangle i through its side k. The apex is the vertex opposite.
PORTAL = _table(apex_x="f8", apex_y="f8", right="i4", left="i4", corner="i4", wall="i4")

# One side of a wall, as a ray meets it: near is the ray's side.
WALL = _table(
    x="f8", y="f8",  # its left end
    normal_x="f8", normal_y="f8",  # away from the ray
    run_m=("f4", 2),  # where the flat facade that it is part of starts and ends, along it from its left end
    edge_m=("f4", 2),  # the same for its straight, level top
    length_m="f8", near_roof_m="f8", far_roof_m="f8", ground_m="f8",
    far_height_m="f4", material="i4",
    guessed="?",  # the height of its top
    back="i4",  # the portal into the near triangle
    ends=("i4", 2),  # the corners at its left and right ends
)  # fmt: skip

# The air turns anticlockwise from face 0 to face 1.
CORNER_RECORD = _table(
    x="f8", y="f8", face_x=("f8", 2), face_y=("f8", 2), opening_rad="f8",
    top_m="f8", floor_m="f8", ground_m="f8",
    next=("i4", 2),  # the corner at the other end of each face
    triangle="i4",  # the first in the air, along face 0
    material="i4",
)  # fmt: skip

RADIO = _table(
    x="f8", y="f8", z_m="f8", height_m="f8", wavelength_m="f8",
    vertical="f8", horizontal="f8",  # the polarisation's amplitudes
    directional="?", sectored="?",  # whether the antenna's gain varies at all, and with the bearing
    peak_gain="f8", azimuth_sine="f8", azimuth_cosine="f8", tilt_sine="f8", tilt_cosine="f8",
    keeps_feeds="?",  # see `departures`
    pattern_step="f8",  # the tangent of the angle between gain samples
    receiver_m="f8",  # above the ground
    lowest_m="f8", highest_m="f8",  # the altitudes of the receivers and their images in the ground
    tallest_m="f8",  # the highest that is worth reaching: a receiver, or a wall that scatters
    physical="?", reflection="f8", scattered_share="f8", diffraction="?", interactions="i4",
    has_ground="?", ground_permittivity="c16",
    oxygen_db_per_m="f8",
    hilly="?", hill_step_m="f8", step_m="f8", fan_rad="f8",
    mirror_margin_m="f8",  # direct and mirror paths are followed this much further
    fold_m="f8",  # the longest that reflections are taken to keep a ray inside that area
    span_m="f8",  # how far the map reaches along either axis
    west="f8", south="f8", east="f8", north="f8",  # where tubes are followed
    narrowest_m="f8",  # no narrower beam is followed
    floor="f8",  # the least gain worth following
    quanta_per_gain="f4",  # see the accumulator
)  # fmt: skip

# A tube as it leaves its source. Its gain is `1 / (weakness² (d² + soft²) (1 + bend/(d + soft)))`.
LAUNCH = _table(
    x="f8", y="f8", z_m="f8", u0_x="f8", u0_y="f8", u1_x="f8", u1_y="f8",
    lead_m="f8",  # the length over which its slope has already acted
    bend_m="f8", soft_m="f8",
    weakness0=("f4", KNOTS), weakness1=("f4", KNOTS),
    least_weakness=("f4", KNOTS),  # on either edge, from each knot on
    kind="i4", triangle="i4", corner="i4", interactions="i4",
    origin="i4",  # its source's place in the generation, which puts what it lights in one order
    feed="u4",
    floor="f4",  # the least gain worth following: the radio's, or more where the receivers are well lit
    tallest_m="f4",  # the radio's, but only of the walls straight ahead; for the transmitter's own
    earlier_m="f4", earlier_spread_m="f4",  # mean and deviation of the length before the source
    # For each incident wave: its trail, the corner and face from which it crept here, and its share.
    lit_by=("i4", MOST_INCIDENT), via=("i4", MOST_INCIDENT), via_face=("i1", MOST_INCIDENT),
    share=("f4", MOST_INCIDENT),
)  # fmt: skip

# What a tube keeps from one wall to the next.
BEAM = _table(
    x="f8", y="f8", u0_x="f8", u0_y="f8", u1_x="f8", u1_y="f8",
    range_x="f8", range_y="f8", across_x="f8", across_y="f8",  # dotted with an offset: range, t × range
    entry_x="f8", entry_y="f8",  # dotted with an offset: 1 on the wall where it starts; 0 at the source
    low0="f8", low1="f8", high0="f8", high1="f8",  # the slopes still alive
    # The share of each polarisation's power that the walls have left.
    vertical0="f8", vertical1="f8", horizontal0="f8", horizontal1="f8",
    width_rad="f8", reach_m="f8", floor_m="f8", hill_m="f8", hill_z_m="f8",
    outdoors="?", anticlockwise="?",
    mirrored="?",  # over a roof after the ground bounce
    hemmed="?",  # bent over roofs and then reflected: it crosses no more of them
    reflections="i4", trail="i4", hull="i4",
)  # fmt: skip

# The part of a beam from t0 to t1, about to pass a portal. The grazed corners are the nearest on each side.
TUBE = _table(
    t0="f8", t1="f8", beam="i4", portal="i4", starting="?",
    graze_t=("f4", 2), graze_m=("f4", 2), graze_slope=("f4", 2),
    graze_bare=("u1", 2),
    aperture_t=("f4", 2),  # the edges of the whole beam, beyond the tube's own; infinite where unknown
    passed_m=("f4", 2),  # the ranges of its portal's right and left ends, or less
    aperture_m="f4",  # the range from which it is too narrow to follow, or 0
)  # fmt: skip

# A path's history, as a tree. `nearness` is 1/range to the wall.
TRAIL = _table(
    x="f8", y="f8",  # the source's image after this node
    nearness0="f8", nearness1="f8", top_m="f8",
    # An edge of a hull: its range from the transmitter on the middle ray, its distance from there, and the
    # gain over the worst edge before it, once that is known.
    range_m="f8", slant_m="f8", earlier_gain="f4",
    ground_m="f4",
    sine0="f4", sine1="f4",  # of the angle of incidence in plan
    room_m="f4",  # how far along a roof's edge the path may slide from where the plane crosses it
    kind="i4", parent="i4",
    hull="i4",  # the edge before this one on a taut string from the transmitter
    wall="i4",  # the launch, at a root
)  # fmt: skip

# One leg of a tube, ready to be deposited. Its t runs from 0 to 1 across the leg.
PATCH = _table(
    x="f8", y="f8",
    side_x=("f8", 4), side_y=("f8", 4), side_c=("f8", 4),  # inside: side_x dx + side_y dy + side_c > 0
    west="f8", south="f8", east="f8", north="f8",
    range_x="f8", range_y="f8", across_x="f8", across_y="f8", t0="f8", t1="f8",
    low0="f4", low1="f4", high0="f4", high1="f4", z_m="f4", lead_m="f4", bend_m="f4", soft_m="f4",
    first_m="f4", last_m="f4",  # the ranges between which it may hold receivers
    width_rad="f4", graze_rad=("f4", 2), graze_m=("f4", 2), graze_slope=("f4", 2),
    graze_bare=("u1", 2),
    secondary="?", direct="?", grounded="?",
    first_sample="i4", last_sample="i4", trail="i4", hull="i4", launch="i4",
    # Its shade: a table of `shade_rays` rays by `shade_ranges` ranges, and another for the ground path.
    # Range i is where `shade_scale` × √range = `shade_start` + i. Without foliage there are no rays.
    first_shade="i4", shade_rays="i4", shade_ranges="i4", shade_start="f4", shade_scale="f4",
)  # fmt: skip

# A patch's gain at one range, on its two edges. Between samples it is linear in `closeness`.
GAIN_SAMPLE = _table(closeness="f4", weakness0="f4", weakness1="f4", ground0="f4", ground1="f4")

# A ray that lights a corner. At distance d beyond it, free space would give
# `strength / ((caustic + d)(lead + d) + rise²)`. A receiver below the slopes from `low` to `high` is reached
# only by bending over the roofs that the ray has passed, which leaves `over_roofs` at each knot.
ARRIVAL = _table(
    from_x="f8", from_y="f8", caustic_m="f4", lead_m="f4", earlier_m="f4", z_m="f4",
    strength="f4", power="f4", low="f4", high="f4",
    departure_x="f4", departure_y="f4", feed="u4",  # its heading counts if it is fresh, else its feed
    over_roofs=("f4", KNOTS),
    wave="i1",  # the incident one that takes it up
    via_face="i1",  # along which it has crept from the corner `via`
    fresh="?",  # its strength still lacks the antenna and the ground
    t="f4", range_m="f4",  # where its tube met the first corner
    corner="i4", via="i4", trail="i4", interactions="i4", origin="i4",
)  # fmt: skip

# A tube that lights a wall from `start_m` to `end_m` along it.
ILLUMINATION = _table(
    start_m="f4", end_m="f4", start_range_m="f4", end_range_m="f4", width_rad="f4",
    intensity="f4", low="f4", high="f4", z_m="f4", earlier_m="f4", fresh="?",
    departure_x="f4", departure_y="f4", feed="u4",
    t="f4", range_m="f4",  # where its middle ray meets the wall
    wall="i4", trail="i4", interactions="i4", origin="i4",
)  # fmt: skip

# A path that reaches a receiver. Depositing leaves its patch in `trail` and its spreading in `phase_rad`.
HIT = _table(
    power="f4", phase_rad="f4",  # the phase that reflections add
    t="f4", point="i4", trail="i4", launch="i4", last_edge="i4", wave="i2", kind="i1", ground="?",
)  # fmt: skip

# One of the feeds whose weighted mean is a source's value. It may be of the source's `own` batch.
TERM = _table(value="u4", feed="u4", share="f4", own="?")

# Working space for depositing: a batch of scan lines, and a batch of receivers.
BATCH, BATCH_LINES, VECTOR = 1040, 128, 16
_COLUMN = ("f4", BATCH)
WORK = _table(
    first=("i4", BATCH_LINES), length=("i4", BATCH_LINES), index=("u4", BATCH),
    dx=_COLUMN, dy=_COLUMN, rise_m=_COLUMN, range_m=_COLUMN, t=_COLUMN, closeness=_COLUMN,
    spread=_COLUMN, sample=_COLUMN, ground=_COLUMN,
    hits="i8",
)  # fmt: skip

COUNTS = _table(
    patches="i8", samples="i8", trail="i8", arrivals="i8", illuminations="i8", beams="i8", tubes="i8"
)


class Mesh(NamedTuple):
    """The whole plane in triangles, whose sides include every wall."""

    triangles: np.ndarray
    portals: np.ndarray
    walls: np.ndarray
    corners: np.ndarray


class Ground(NamedTuple):
    """Altitudes at the centres of north-up cells."""

    altitude_m: np.ndarray
    west: float
    north: float
    cell_m: float
    # The lowest and highest ground near each coarse cell, [row, column, level, 2]. Each level doubles "near".
    relief_m: np.ndarray
    relief_cell_m: float


class Tables(NamedTuple):
    pattern_dbi: np.ndarray
    knife_edge: np.ndarray
    transition: np.ndarray
    permittivity: np.ndarray  # by material


class FoliageRaster(NamedTuple):
    """Square tiles of cells, from the south-west. Each also holds its neighbours' first row and column."""

    tile_of: np.ndarray  # [row, column]; the complement, for a tile that is the same all over
    tiles: np.ndarray  # [tile, row, column]: cover, base and top, packed into a word
    west: float
    south: float
    cell_m: float


class Foliage(NamedTuple):
    """Woods, crowns and canopies, and what they leave of a path at one frequency."""

    fine: FoliageRaster
    coarse: FoliageRaster  # for weak paths
    shade: np.ndarray  # the fourth root of the gain, which interpolates well, at even steps of depth
    steps_per_m: float


class Block(NamedTuple):
    """What a run of tubes leaves behind, and its working space."""

    counts: Record
    patches: np.ndarray
    samples: np.ndarray
    trail: np.ndarray
    arrivals: np.ndarray
    illuminations: np.ndarray
    beams: np.ndarray
    tubes: np.ndarray
    shades: np.ndarray


class FedGains(NamedTuple):
    """Columns of patches' gains at receivers, from an antenna that has its peak gain all round."""

    receiver: np.ndarray
    feed: np.ndarray
    gain: np.ndarray


class Lattice(NamedTuple):
    """Cell centres at `(x + column × cell_m, y - row × cell_m)`."""

    x: float
    y: float
    cell_m: float
    rows: int
    columns: int


class Receivers(NamedTuple):
    """The centres of a lattice, or points sorted into its cells."""

    lattice: Lattice
    x: np.ndarray  # empty for the centres
    y: np.ndarray
    starts: np.ndarray  # cell i has the points from starts[i] to starts[i + 1]
    ground_m: np.ndarray  # empty on flat ground


class Job(NamedTuple):
    """One transmitter and its receivers, in their scene."""

    radio: Record
    mesh: Mesh
    ground: Ground
    tables: Tables
    receivers: Receivers


class Leg(NamedTuple):
    """A tube from where its beam starts to the wall that it meets. Ranges are on its two edges."""

    launch: int
    t0: float
    t1: float
    start0_m: float
    start1_m: float
    end0_m: float
    end1_m: float
    exit_x: float  # dotted with an offset: 1 on the wall
    exit_y: float
    wall: int


class Options(NamedTuple):
    """How to trace, and what to give besides the gain."""

    ray_spacing_deg: float
    threads: int = 1
    mechanisms: bool = False
    lengths: bool = False
    guesses: bool = False
