import numpy as np
import pytest

from benchmarks import duke
from raymap import compare, load_measurements
from raymap.models import kriging
from raymap.models.kriging import Covariance, Residuals, Whitener, fit_covariance, kriged_db, solve_knots
from raymap.studies.surveys.baselines import kriged_line_db, line_db

PATCHES = Covariance(patch_db=(6,), patch_m=(20,), noise_db=2)


def shadowing(count, side_m):
    rng = np.random.default_rng(1)
    xy = rng.uniform(100, 100 + side_m, (count, 2))
    apart_m = np.linalg.norm(xy[:, None] - xy, axis=2)
    smooth_db = np.linalg.cholesky(36 * np.exp(-apart_m / 20)) @ rng.normal(size=count)
    return Residuals(xy, smooth_db + rng.normal(0, 2, count), np.ones(count)), smooth_db


def test_one_residual_fades_with_distance():
    knots = solve_knots(PATCHES, Residuals(np.array([[50.0, 0]]), np.array([10.0]), np.ones(1)))
    correction_db = kriged_db(PATCHES, knots, np.array([[50.0, 0], [50, 20], [900, 0]]))
    np.testing.assert_allclose(correction_db, [9, 9 / np.e, 0], atol=1e-6)


def test_a_fitted_covariance_predicts_nearly_as_well_as_the_true_one():
    residuals, smooth_db = shadowing(700, 200)
    known, wanted_m = Residuals(*(column[:400] for column in residuals)), residuals.offset_m[400:]
    fitted = fit_covariance(known)
    fitted_db, best_db = (
        np.std(kriged_db(each, solve_knots(each, known), wanted_m) - smooth_db[400:])
        for each in (fitted, PATCHES)
    )
    assert fitted_db < 1.03 * best_db
    assert Whitener(fitted, known)(known.value_db).std() == pytest.approx(1, abs=0.1)


def test_noise_is_not_followed():
    noise = shadowing(400, 200)[0]._replace(value_db=np.random.default_rng(2).normal(0, 5, 400))
    fitted = fit_covariance(noise)
    assert kriged_db(fitted, solve_knots(fitted, noise), noise.offset_m + 2).std() < 1


def test_a_large_survey_is_thinned_and_still_followed(monkeypatch):
    monkeypatch.setattr(kriging, "MOST_KNOTS", 200)
    residuals, smooth_db = shadowing(600, 100)
    knots = solve_knots(PATCHES, residuals)
    assert 100 < len(knots) <= 200
    assert np.std(kriged_db(PATCHES, knots, residuals.offset_m) - smooth_db) < 0.5 * smooth_db.std()


def test_the_rival_lines_are_least_squares_and_textbook_kriging():
    residuals, _ = shadowing(200, 300)
    known_m, wanted_m = np.split(residuals.offset_m - 250, [150])

    def terms(offset_m):
        bearing = np.arctan2(*offset_m.T)
        return np.column_stack(
            [bearing**0, np.log10(np.hypot(*offset_m.T)), np.sin(bearing), np.cos(bearing)]
        )

    def covariance(offset_m):
        return np.exp(-np.linalg.norm(offset_m[:, None] - known_m, axis=2) / 50)

    level_db = terms(known_m) @ [-20, -38, 4, -2] + residuals[1][:150]
    fitted = np.linalg.lstsq(terms(known_m), level_db)[0]
    weights = np.linalg.solve(covariance(known_m) + 0.3 * np.eye(150), level_db - terms(known_m) @ fitted)
    line = terms(wanted_m) @ fitted
    assert line_db(known_m, level_db, wanted_m, bearing=True) == pytest.approx(line, abs=0.01)
    kriged = line + covariance(wanted_m) @ weights
    assert kriged_line_db(known_m, level_db, wanted_m) == pytest.approx(kriged, abs=0.05)


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    ("cell", "line_rmse_db", "kriged_rmse_db"),
    [("A", 7.8, 5.0), ("B", 9.9, 6.4), ("C", 7.0, 4.9), ("D", 7.8, 5.1)],
)
def test_the_rival_lines_score_on_duke_as_known(cell, line_rmse_db, kriged_rmse_db):
    scene = duke.cell_scene(cell, ["trace.model=free-space"])
    scores = duke.rival_scores_db(
        *(compare(scene, load_measurements(half)) for half in duke.black_and_white(scene, cell))
    )
    assert (scores["line"], scores["kriged line"]) == pytest.approx((line_rmse_db, kriged_rmse_db), abs=0.051)
