"""Tuning in the page, checked against `tune`."""

import pandas as pd

import raymap

SECTOR = {"map.cell_m": 8, "trace.max_interactions": 1, "transmitter.antenna": "38901"}
SECTOR |= {
    "transmitter.azimuth_deg": 250,
    "transmitter.height_m": 30,
    "transmitter.vertical_beamwidth_deg": 20,
}


def press_tune(page, outcome):
    page.click("#start-tune")
    page.wait_for_selector("body:not([data-tune=running])", timeout=600_000)
    assert page.get_attribute("body", "data-tune") == outcome, page.text_content("#tune-stage")


def test_the_changes_are_listed_and_made_on_the_map(open_map, page, town_file):
    live = open_map(SECTOR)
    live.open_tab("tune")
    page.fill("#tune-form [name=target_dbm]", "-60")
    page.fill("#tune-form [name=max_azimuth_change_deg]", "400")
    press_tune(page, "failed")
    assert page.text_content("#tune-stage") == "The largest azimuth change must be from 0 to 180°, not 400."
    page.fill("#tune-form [name=max_azimuth_change_deg]", "40")
    press_tune(page, "done")
    keys = {"plan.target_dbm": -60, "tune.max_azimuth_change_deg": 40}
    expected = raymap.tune(raymap.load_scene(town_file, SECTOR | keys))
    first, second = expected.steps

    page.reload()
    page.click("#changes .pick")
    live.settle()
    assert page.text_content("#tune-verdict") == expected.verdict()
    assert page.input_value("#tune-form [name=target_dbm]") == "-60"
    radio = page.evaluate("transmitters()[0]")
    assert (radio[first.key], radio[second.key]) == (first.after, second.before)
    assert pd.read_csv(live.download("#get-changes").path())["after"].tolist() == [first.after, second.after]
