"""How much the radius flatters a plan's SINR, measured by tracing the chosen posts further."""

import math
from dataclasses import replace

import numpy as np

from raymap.compute.progress import Progress
from raymap.remedies import Message, Remedy
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.notes import Note
from raymap.studies.coverage.result import Coverage
from raymap.studies.coverage.seams import CUT_OFF
from raymap.studies.coverage.study import predict

_FAR_M = 1000.0  # or three times the radius
_SAMPLE_CELL_M = 10.0  # so coarse that the street model traces only the cells themselves
_SAMPLE_CELLS = 1000  # at least, on a small map
_NOTICED_DB = 3.0


def far_interference_notes(
    coverage: Coverage | None, covered: np.ndarray, threads: int | None, progress: Progress
) -> tuple[Note, ...]:
    """`covered` is the demand that each cell of the map has covered. A map without seams needs no trace."""
    seams = tuple(note for note in coverage.notes if note.key == CUT_OFF) if coverage else ()
    if not (coverage and seams and coverage.scene.radius_m):
        return seams
    stride = max(
        min(round(_SAMPLE_CELL_M / coverage.grid.cell_m), math.isqrt(covered.size // _SAMPLE_CELLS)), 1
    )
    near, far_m = _hurried(coverage.scene, stride), max(_FAR_M, 3 * coverage.scene.radius_m)
    radios = tuple(replace(each, radius_m=max(each.radius_m or 0, far_m)) for each in near.transmitters)

    def sinr_db(scene: Scene) -> np.ndarray:
        stage = "Measuring distant interference"
        return predict(scene, threads=threads, progress=lambda _, *steps: progress(stage, *steps)).sinr_db

    lost_db = sinr_db(near) - sinr_db(replace(near, transmitters=radios))
    rows, columns = (np.arange(0, side, stride) for side in covered.shape)
    weight = np.add.reduceat(np.add.reduceat(covered, rows), columns, axis=1)
    weight = weight[: lost_db.shape[0], : lost_db.shape[1]] * np.isfinite(lost_db)
    if not weight.any():
        return seams
    percent = 100 * weight[lost_db > _NOTICED_DB].sum() / weight.sum()
    message = Message(
        f"SINR leaves out interference from beyond {coverage.scene.radius_m:g} m. With the chosen posts",
        f"traced coarsely to {far_m:g} m, SINR is over {_NOTICED_DB:g} dB lower on {percent:.0f}% of the",
        f"covered demand, and {np.average(np.nan_to_num(lost_db), weights=weight):.1f} dB lower on average.",
        Remedy(
            "To count that interference, plan again or map planned.toml with {map.radius_m}.",
            radius_m=round(far_m),
        ),
    )
    return (Note(CUT_OFF, round(percent), message),)


def _hurried(scene: Scene, stride: int) -> Scene:
    """Far interference comes down straight streets and over roofs, so few and wide rays find it."""
    trace = {
        "max_interactions": min(scene.trace.max_interactions, 2),
        "ray_spacing_deg": max(scene.trace.ray_spacing_deg, 4),
        "step_m": max(scene.trace.step_m, stride * scene.cell_m),
    }
    return unchecked_copy(scene, map={"cell_m": stride * scene.cell_m}, trace=trace)
