"""Candidates traced less deeply, against maps of each of them and of the plan."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import raymap
from tests.studies.plan.town import POSTS, TARGET_DBM, town

SCREENED_DB = 18 - TARGET_DBM + 5
SCREENED = {"screening_loss_db": SCREENED_DB, "coverage_percent": 90}


def reaches(scene):
    alone = (raymap.predict(replace(scene, transmitters=(each,))) for each in scene.transmitters)
    return np.array([(each.power_dbm >= TARGET_DBM).ravel() for each in alone])


def test_the_bound_is_that_of_the_screened_levels_and_the_coverage_is_exact():
    scene = town(plan=SCREENED)
    plan, exact = raymap.plan(scene), reaches(scene)
    screened = reaches(scene.with_settings({"trace.max_loss_db": SCREENED_DB}))
    subsets = np.array(list(itertools.product([0, 1], repeat=len(POSTS))))
    covered = (subsets @ screened > 0).sum(axis=1)
    assert plan.chosen == plan.lower_bound == subsets[covered >= 0.9 * covered.max()].sum(axis=1).min()

    chosen = [int(post.name[1:]) for post in plan.posts]
    served = exact[chosen].any(axis=0)
    assert served.sum() > screened[chosen].any(axis=0).sum()
    assert plan.covered_percent == pytest.approx(100 * served.sum() / (served | screened.any(axis=0)).sum())
    assert plan.curve.covered_percent[plan.chosen] == pytest.approx(plan.covered_percent)
    assert np.array_equal(plan.coverage.power_dbm, raymap.predict(plan.planned).power_dbm, equal_nan=True)
    assert plan.planned.trace == scene.trace
    assert plan.summary()["screening_loss_db"] == SCREENED_DB
    assert f"screened levels, with paths followed to {SCREENED_DB:g} dB" in plan.verdict()


def test_no_bound_on_coverage_lies_below_the_plan():
    plan = raymap.plan(town(plan={"screening_loss_db": SCREENED_DB, "max_sites": 3}))
    assert plan.covered_percent == pytest.approx(plan.summary()["upper_bound_percent"])


def test_a_weaker_target_deepens_it_and_a_stronger_one_keeps_the_traces():
    cache = {}

    def summary(change_db):
        return raymap.plan(
            town(plan=SCREENED | {"target_dbm": TARGET_DBM + change_db}), cache=cache
        ).summary()

    found = [(each["traced"], each["screening_loss_db"]) for each in map(summary, (0, 4, -6, -7))]
    deeper_db = 5 * np.ceil((SCREENED_DB + 7) / 5)
    assert found == [(len(POSTS), SCREENED_DB), (0, SCREENED_DB), (len(POSTS), deeper_db), (0, deeper_db)]


@pytest.mark.parametrize("keys", [{"screening_loss_db": 200}, {"target_sinr_db": -5}])
def test_where_it_would_save_nothing_or_hide_interference_the_traces_are_exact(keys):
    plan = raymap.plan(town(plan=SCREENED | keys))
    assert "screening_loss_db" not in plan.summary() and "screened" not in plan.verdict()
    assert ("screening_unused" in {note.key for note in plan.notes}) == ("target_sinr_db" in keys)


def test_the_map_of_the_plan_gives_the_chosen_posts_their_exact_traces():
    screened, plain, stages = {}, {}, set()
    plan = raymap.plan(town(plan=SCREENED), cache=screened, progress=lambda stage, *_: stages.add(stage))
    raymap.plan(town(), cache=plain)
    assert "Tracing the chosen posts" not in stages
    assert len(screened.items() & plain.items()) == plan.chosen > 1
