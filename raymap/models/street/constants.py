"""All the constants of the street model. docs/street-model.md says what each was fitted to, and is worth."""

from typing import NamedTuple


class Constants(NamedTuple):
    law_share: float = 0.6  # the weight of measured streets (ITU-R P.1411) against the trace
    clear_m: float = 75.0  # how far a line of sight goes, on average, before something unmapped is in it
    clutter_height_m: float = 15.0  # how high unmapped things stand
    law_clutter_share: float = 0.47  # of a path below that height, in the law's streets: as from a 30 m mast
    usual_foliage_share: float = 0.05  # of a path's length below that height, the part that is in trees
    depolarised_db: float = 3.0  # a receiver takes one polarisation: half of a scattered wave
    spill_share: float = 0.5  # of what walls round the mast catch, the part that they send all round
    near_m: float = 300.0  # walls count as round the mast less and less up to here
    height_doubt_m: float = 2.0  # a mast rises past a roof over a few times this
    blur_m: float = 12.0  # how far unmapped things spread a beam in deep shadow
    near_sigma_db: float = 3.5  # in sight, beside the mast
    far_sigma_db: float = 7.2  # wherever unmapped things have their full effect
    loss_doubt: float = 0.15  # the share of a shadow's depth, or a pattern's, that may be wrong
    guess_sigma_db: float = 4.0  # more, behind a roof whose height is a guess
