import openpyxl
import pytest

import raymap

SITES = [["Site ID", "Lat", "Lon", "Comment"], ["A17", 60.1, 24.9, "roof"], ["B02", 60.2, 24.9, "mast"]]
AIMS = [["A17", 20, 8], ["A17", 200, 8], ["B02", 90, 12]]
HEADER = ["Site ID", "Azimuth", "Antenna height"]


@pytest.fixture
def scene_with(tmp_path):
    def make(layer=None, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "net.xlsx")
        return raymap.make_scene(sites={"file": tmp_path / "net.xlsx", "layer": layer})

    return make


def aims(scene):
    south = min(radio.y for radio in scene.transmitters)
    return sorted((radio.y > south, radio.azimuth_deg, radio.height_m) for radio in scene.transmitters)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Sites": SITES, "Antennas": [HEADER, *AIMS]},
        {"Antennas": [["Antennas, 2026"], [], HEADER, *AIMS], "Sites": SITES},
        {
            "Sites": SITES,
            "Antennas": [["SITE", *HEADER[1:], "Comment"], *([a.lower(), *b, "new"] for a, *b in AIMS)],
        },
        {
            "Sites": SITES,
            "LTE": [HEADER, *AIMS[:2]],
            "NR": [HEADER, AIMS[2]],
            "Owners": [["Site ID", "Who"], ["A17", "Ann"]],
        },
        {
            "Sites": SITES,
            "Cells": [["Sector ID", "EARFCN"], [1, 1300], [2, 1300], [3, 1300]],
            "Sectors": [[*HEADER, "Sector ID"], *([*row, n] for n, row in enumerate(AIMS, 1))],
        },
        {
            "Sites": [[*SITES[0], "Height"], [*SITES[1], 8], [*SITES[2], 12]],
            "Antennas": [row[:2] for row in (HEADER, *AIMS)],
        },
    ],
    ids=["plain", "antennas first", "other spellings", "two alike", "three in a chain", "the site's height"],
)
def test_antennas_are_joined_to_their_sites(scene_with, sheets):
    scene = scene_with(**sheets)
    assert aims(scene) == [(False, 20, 8), (False, 200, 8), (True, 90, 12)]
    assert {radio.frequency_mhz for radio in scene.transmitters} == {1815 if "Cells" in sheets else 3500}


def test_rows_that_find_no_partner_are_counted(scene_with, counts):
    scene = scene_with(Sites=SITES, Antennas=[HEADER, *AIMS[:2], ["C03", 0, 5]])
    assert len(scene.transmitters) == 2
    assert counts(scene).items() >= {"rows_without_site": 1, "sites_without_rows": 1}.items()


def test_a_named_sheet_is_read_alone(scene_with):
    assert len(scene_with("Sites", Sites=SITES, Antennas=[HEADER, *AIMS]).transmitters) == 2


def test_sheets_for_two_technologies_may_differ_in_their_headers(scene_with):
    lte = [["Site ID", "Azimuth", "EARFCN"], ["A17", 20, 1300], ["B02", 90, 1300]]
    scene = scene_with(Sites=SITES, LTE=lte, NR=[["Site ID", "Bearing", "NR-ARFCN"], ["A17", 200, 636666]])
    read = sorted((radio.azimuth_deg, radio.band) for radio in scene.transmitters)
    assert read == [(20, "B3"), (90, "B3"), (200, "n78")]


def test_a_whole_cell_sheet_loses_and_gains_no_row(scene_with, counts):
    cells = [
        ["Cell", "Lat", "Lon", "Azimuth", "EARFCN"],
        ["a", 60.1, 24.9, 20, 1300],
        ["b", 60.2, 24.9, 90, 1300],
    ]
    neighbours = [["Cell", "EARFCN", "PCI"], ["a", 100, 1], ["a", 100, 2]]
    scene = scene_with(Cells=cells, Neighbours=neighbours, Power=[["Cell", "Tx Power (dBm)"], ["b", 43]])
    assert [(radio.frequency_mhz, radio.power_dbm) for radio in scene.transmitters] == [
        (1815, 30),
        (1815, 43),
    ]
    assert counts(scene)["unused_sheets"] == 1
