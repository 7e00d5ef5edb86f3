"""Planning in the page, checked against `plan`."""

import threading
import time

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import raymap
from raymap.scene.demand import Demand
from raymap.studies.plan.solver import solve
from raymap.views.live import brief, plan_actions
from raymap.views.live.workspace import Workspace
from tests.views.live_page import X, Y

POSTS = {"west": (-40, 0), "south": (20, -60), "east": (70, 0), "north": (20, 45), "far": (-80, 85)}
SCENE = {"transmitter": None, "sites.file": "posts.csv", "map.cell_m": 4, "plan.target_dbm": -62}
SCENE |= {"plan.cross_check": []}
AREA = [(X - 70, Y - 80), (X + 90, Y - 80), (X + 90, Y + 20), (X - 70, Y + 20)]


@pytest.fixture(autouse=True)
def files(town_file, monkeypatch):
    rows = [f"{name},{X + x},{Y + y},{cost}" for cost, (name, (x, y)) in enumerate(POSTS.items(), 1)]
    town_file.with_name("posts.csv").write_text("\n".join(["name,x,y,cost", *rows]))
    town_file.with_name("hubs.csv").write_text(f"name,x,y,height\nexchange,{X - 60},{Y - 60},8")
    monkeypatch.setattr(plan_actions, "TraceCache", lambda: raymap.TraceCache(town_file.parent / "traces"))


def press_plan(page, outcome="done"):
    page.click("#plan")
    page.wait_for_selector("body:not([data-plan=running])", timeout=600_000)
    assert page.get_attribute("body", "data-plan") == outcome, page.text_content("#stage")
    return page.locator("#chosen .name").all_text_contents()


def test_an_area_is_planned_then_again_with_a_ban_and_a_lock(open_map, page, pointer, town_file):
    changes = SCENE | {"plan.backhaul_file": "hubs.csv"}
    live = open_map(changes)
    live.open_tab("plan")
    page.click("#draw")
    for corner in (*AREA, AREA[0]):
        pointer.click(*corner)
    goal = {"target_dbm": -56, "reliability_percent": 80, "coverage_percent": 85, "budget": 9}
    for key, value in goal.items():
        page.fill(f"#brief [name={key}]", str(value))
    chosen = press_plan(page)

    gpd.GeoSeries([shapely.Polygon(AREA)], crs=32635).to_file(town_file.with_name("area.gpkg"))
    changes |= {"plan": goal | {"demand_file": "area.gpkg"}}
    expected = raymap.plan(raymap.load_scene(town_file, changes))
    assert chosen == [post.name for post in expected.posts] and len(chosen) > 1
    assert page.text_content("#verdict") == expected.verdict()
    assert f"{len(expected.hops)} hops from 1 hub" in page.text_content(".backhaul")
    assert page.locator(".curve circle").count() == len(expected.curve.posts)
    assert pointer.read(X - 30, Y - 50)["Demand"] == "covered"

    page.click("summary:has-text('Lock or ban')")
    page.click(f"[title='Ban {chosen[0]}']")
    page.click("[data-fit]")
    pointer.click(X - 80, Y + 85)
    assert page.is_visible(".stale") and page.text_content("#marks") == "1 locked, 1 banned"
    again = press_plan(page)
    assert "far" in again and chosen[0] not in again and page.is_hidden(".stale")
    assert page.text_content(".traces") == "Traced 0, and reused 4 kept traces."

    page.reload()
    assert pd.read_csv(live.download("#get-posts").path())["name"].tolist() == again
    assert "Only a drawn area" in live.download("#get-report").path().read_text("utf-8")
    page.click("#use-plan")
    live.settle()
    assert page.locator("#list .name").all_text_contents() == again


def test_a_plan_shows_its_progress_through_a_reload_and_is_cancelled(open_map, page, monkeypatch):
    go_on = threading.Event()

    def slow_plan(scene, *, progress, **options):
        def report(stage, done, total):
            progress(stage, done, total)
            if (stage, done) == ("Tracing candidates", 2):
                go_on.wait()

        return raymap.plan(scene, progress=report, **options)

    monkeypatch.setattr(plan_actions, "plan", slow_plan)
    open_map(SCENE).open_tab("plan")
    page.click("#plan")
    for step in (page.reload, lambda: page.click("#cancel")):
        page.wait_for_selector("#stage:text('Tracing candidates: 2 of 5')")
        step()
    page.wait_for_selector("body[data-plan=cancelled]")
    go_on.set()
    press_plan(page)
    assert page.text_content(".traces") == "Traced 2, and reused 3 kept traces."


def test_the_best_plan_so_far_is_shown_and_kept_when_the_search_is_stopped(open_map, page, monkeypatch):
    def endless(incumbent, clock, *_):
        while clock.left_s:
            time.sleep(0.01)

    monkeypatch.setattr(solve, "_close_gap", endless)
    live = open_map(SCENE | {"plan.time_limit_s": 600})
    live.open_tab("plan")
    page.click("#plan")
    page.wait_for_selector("#so-far:text('a gap of')")
    page.reload()
    page.wait_for_selector("#cancel:text('Stop and keep this plan')")
    count = int(page.text_content("#so-far").split()[3])
    page.click("#cancel")
    page.wait_for_selector("body[data-plan=done]")
    assert page.is_hidden("#so-far") and "The search was stopped" in page.text_content("#verdict")
    assert len(pd.read_csv(live.download("#get-posts").path())) == count


def test_sinr_and_load_are_asked_for_in_the_page(open_map, page, town_file):
    town_file.with_name("cells.csv").write_text(f"name,x,y,height,power_dbm\nmast,{X + 5},{Y - 20},15,24")
    changes = SCENE | {"existing.file": "cells.csv", "plan.target_dbm": -80, "plan.coverage_percent": 70}
    live = open_map(changes)
    live.open_tab("plan")
    page.click("summary:has-text('SINR, load')")
    page.fill("[name=target_sinr_db]", "3")
    page.fill("[name=max_load]", "0.8")
    press_plan(page, "failed")
    assert "Set the traffic on the Map tab" in page.text_content("#stage")
    live.open_tab("map")
    page.fill("#traffic", "80")
    page.keyboard.press("Tab")
    live.settle()
    live.open_tab("plan")
    chosen = press_plan(page)
    changes |= {"network.traffic_mbps": 80, "plan.target_sinr_db": 3, "plan.max_load": 0.8}
    expected = raymap.plan(raymap.load_scene(town_file, changes))
    assert (
        chosen == [post.name for post in expected.posts]
        and page.text_content("#verdict") == expected.verdict()
    )
    assert "off the existing cells" in expected.verdict()


def test_lamps_are_equipped_like_the_selected_transmitter(open_map, page, town_file):
    live = open_map({"map.cell_m": 4}, lamps=town_file.with_name("posts.csv"))
    live.set("power_dbm", 20)
    live.open_tab("plan")
    page.fill("[name=reliability_percent]", "120")
    press_plan(page, "failed")
    assert page.text_content("#stage") == "The reliability must be at least 50 and below 100%, not 120."
    page.fill("[name=reliability_percent]", "")
    assert page.is_hidden("#stage")
    press_plan(page)
    expected = raymap.plan(
        raymap.load_scene(town_file, SCENE | {"plan.target_dbm": -80, "sites.power_dbm": 20})
    )
    assert page.text_content("#verdict") == expected.verdict()
    page.check("[name=keep_transmitters]")
    chosen = press_plan(page)
    assert chosen[0] == "mast" and "west" not in chosen  # which stands where the mast does


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"settings": {"demand_file": 1}}, "cannot set plan.demand_file"),
        ({"area": [(X, Y), (X + 1, Y + 1), (X + 2, Y + 2)]}, "encloses nothing"),
        ({"area": [(X + 900, Y), (X + 950, Y), (X + 950, Y + 50)]}, "No post stands in the area"),
        ({"banned": list(POSTS)}, "Every post that could serve is banned"),
    ],
)
def test_a_brief_that_cannot_be_planned_is_explained(town_file, asked, words):
    project = Workspace(raymap.load_scene(town_file, SCENE), town_file.parent, None).opened()
    with pytest.raises(raymap.InputError, match=words):
        brief.scene_to_plan(project, brief.Brief(draft={"model": "eclipse", "transmitters": []}, **asked))


def test_demand_that_an_area_cuts_keeps_its_share_of_the_weight():
    streets = shapely.linestrings([[(0, 0), (40, 0)], [(0, 5), (5, 5)], [(10, 0), (30, 9)]])
    cut = brief._demand_within(Demand(streets, np.array([8.0, 3, 1])), shapely.box(-1, -1, 10, 10))
    assert cut.weight.tolist() == [2, 3] and shapely.length(cut.geometries).tolist() == [10, 5]


def test_without_posts_the_page_finds_poles_and_keeps_dropped_cells(open_map, page, town_file):
    town_file.with_name("lamps.gpkg").unlink()
    live = open_map({"map.cell_m": 4, "plan.target_dbm": -62})
    cells = town_file.with_name("cells.csv")
    cells.write_text(f"name,x,y,height,frequency_mhz,power_dbm\nroof,{X + 5},{Y - 20},15,1800,20")
    live.drop(cells)
    live.open_tab("map")
    live.settle()
    page.fill("#traffic", "60")
    page.keyboard.press("Tab")
    page.wait_for_selector("#list :text('load')")
    live.show("Load")
    loads = live.predicted(existing=str(cells), network={"traffic_mbps": 60}, map={"cell_m": 4}).loads.load
    assert [text.rpartition(" ")[2] for text in page.locator("#list .quiet").all_text_contents()] == [
        f"{load:.0%}" for load in loads
    ]
    live.open_tab("plan")
    assert "poles (6 m tall), about 30 m apart" in page.text_content("#candidates")
    chosen = press_plan(page)
    assert chosen[0] == "roof" and sum(name.startswith("pole-") for name in chosen) > 1


def place_posts(page, spacing_m, *ticked):
    for name in ticked:
        page.click(f"#placing [name={name}]")
    page.fill("[name=spacing_m]", str(spacing_m))
    page.keyboard.press("Tab")


def test_facades_and_roofs_are_chosen_in_the_page(open_map, page, town_file):
    town_file.with_name("lamps.gpkg").unlink()
    changes = {"map.cell_m": 4, "plan.target_dbm": -50, "plan.cross_check": [], "trace.model": "38901-umi"}
    open_map(changes).open_tab("plan")
    assert page.is_hidden("[name=beside_list]")
    place_posts(page, 0.001, "streets", "facades", "roofs")
    page.wait_for_selector("#placing .fault:text('Raise the spacing')")
    place_posts(page, 0)
    page.wait_for_selector("#placing .fault:text('The spacing must be above 0')")
    place_posts(page, 50)
    page.wait_for_selector("#candidates:text('about 50 m apart')")
    page.reload()
    page.wait_for_selector("#candidates:text('about 50 m apart')")
    made = raymap.load_scene(town_file, changes | {"candidates": {"on": "facades, roofs", "spacing_m": 50}})
    for mount in ("facade", "roof"):
        count = sum(radio.settings.mount == mount for radio in made.transmitters)
        assert f" {count} {mount} " in page.text_content("#candidates")
    assert "pole" not in page.text_content("#candidates") and page.is_hidden("#placing .fault")
    assert any(name.startswith("facade-") for name in press_plan(page))


def test_new_posts_are_found_beside_a_list_on_request(open_map, page, pointer, town_file):
    changes = SCENE | {"plan.target_dbm": -50, "trace.model": "38901-umi"}
    open_map(changes).open_tab("plan")
    assert page.is_hidden("[name=spacing_m]") and "found" not in page.text_content("#candidates")
    place_posts(page, 60, "beside_list", "facades")
    page.wait_for_selector("#candidates:text('about 60 m apart')")
    chosen = press_plan(page)
    changes |= {"candidates": {"on": "streets, facades", "spacing_m": 60, "name": "new"}}
    expected = raymap.plan(raymap.load_scene(town_file, changes))
    assert chosen == [post.name for post in expected.posts]
    assert page.text_content("#verdict") == expected.verdict()

    page.click("summary:has-text('Lock or ban')")
    page.click("#chosen [title^='Lock new-'] >> nth=0")
    pointer.click(X - 80, Y + 85)
    assert page.text_content("#marks") == "2 locked"
    place_posts(page, 40)  # which numbers the new posts afresh
    assert page.text_content("#marks") == "1 locked" and page.is_visible(".stale")
