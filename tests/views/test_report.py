"""The report, as a browser shows it."""

import io
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.image import imread, imsave

import raymap
from raymap.scene.grid import Grid
from raymap.scene.landscape import Buildings
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.views import map_data
from raymap.views.layers import MapLayer
from raymap.views.reports.report import pack_map, render_report

X, Y = 500_000, 6_650_000
GRID = Grid(X, Y, 10.0, 20, 30)
YARD = shapely.box(X + 200, Y - 180, X + 280, Y - 100) - shapely.box(X + 220, Y - 160, X + 260, Y - 120)
SCENE = Scene(
    "town",
    pyproj.CRS("EPSG:32635"),
    Buildings(np.array([YARD]), np.array([10.0]), np.array([False]), np.array(["brick"])),
    (Transmitter("mast", X + 150, Y - 20),),
    credit="© Town survey",
)
LEVELS = np.random.default_rng(0).uniform(-140, -20, GRID.shape).astype(np.float32)
LEVELS[3, 4] = np.nan
LEVEL = MapLayer("Level", "dBm", LEVELS, GRID, limits=(-140, -20))


def centre(row, column):
    return X + 10 * column + 5, Y - 10 * row - 5


@pytest.fixture
def show(page, tmp_path):
    def open_report(layers, scene=SCENE, title="Coverage", summary=None, pictures=None):
        file = tmp_path / "report.html"
        file.write_text(
            render_report(scene, title, summary or {}, pack_map(scene, layers), pictures or {}),
            encoding="utf-8",
        )
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-state=ready]")

    return open_report


def test_the_pointer_reads_each_layer_at_any_zoom(show, page, pointer):
    servers = MapLayer("Server", "", np.arange(600).reshape(20, 30) % 3 - 1, GRID, labels=("a", "b"))
    show([LEVEL, servers, MapLayer("Error", "dB", np.array([-3.5]), xy=np.array([centre(9, 14)]))])
    assert pointer.read(*centre(3, 4)) == {"Server": "a"}
    assert pointer.read(*centre(12, 27)) == {"Level": f"{LEVELS[12, 27]:.1f} dBm"}
    width_px = pointer.pixel(X + 10, Y)[0] - pointer.pixel(X, Y)[0]
    page.click("[title='Zoom in']")
    assert pointer.pixel(X + 10, Y)[0] - pointer.pixel(X, Y)[0] == pytest.approx(2 * width_px)
    assert pointer.read(*centre(9, 14)) == {
        "Level": f"{LEVELS[9, 14]:.1f} dBm",
        "Server": "b",
        "Error": "-3.5 dB",
    }
    lon, lat = pyproj.Transformer.from_crs(SCENE.crs, 4326, always_xy=True).transform(*centre(9, 14))
    shown = page.text_content(".position").replace(",", "").split("°")[:2]
    assert [float(degrees) for degrees in shown] == pytest.approx([lat, lon], abs=2e-5)
    page.click("button:text('Server')")
    assert page.locator(".classes div").all_text_contents() == ["a", "b"]


def test_cells_are_drawn_where_they_are_and_courtyards_are_open(show, page, pointer):
    show([LEVEL])
    picture = imread(io.BytesIO(page.screenshot()))

    def error(row, column):
        left, top = pointer.pixel(*centre(row, column))
        expected = colormaps["viridis"]((LEVELS[row, column] + 140) / 120)
        return np.abs(picture[round(top), round(left), :3] - expected[:3]).max()

    assert max(error(1, 2), error(12, 7), error(14, 24)) < 0.02
    assert error(11, 21) > 0.2


def test_users_text_stays_text(show, page, pointer):
    text = "</script><b id=x>\"'&amp; {{ 7 * 7 }} Töölö"
    scene = replace(
        SCENE,
        name=text,
        credit=text,
        transmitters=(Transmitter(text, X + 150, Y - 20),),
    )
    png = io.BytesIO()
    imsave(png, LEVELS)
    layer = MapLayer(text, "", np.zeros(GRID.shape), GRID, labels=(text,))
    show(
        [layer, LEVEL],
        scene,
        text,
        {text: 1, "sites": [{text: text}], "notes": [{"message": text}]},
        {text: png.getvalue()},
    )
    assert pointer.read(X + 150, Y - 20)["Transmitter"] == text
    assert page.title() == f"{text}: {text}"
    assert page.text_content(".notes li") == page.get_attribute("figure img", "alt") == text
    assert page.evaluate("document.querySelector('figure img').naturalWidth") == 30
    assert page.locator("#x").count() == 0


def test_only_the_transmitters_on_air_are_marked_as_such(show, pointer):
    chosen = Transmitter("chosen", X + 50, Y - 50)
    show([LEVEL._replace(transmitters=(chosen,))], replace(SCENE, transmitters=(*SCENE.transmitters, chosen)))
    assert pointer.read(X + 50, Y - 50)["Transmitter"] == "chosen"
    assert "Transmitter" not in pointer.read(X + 150, Y - 20)


def test_a_thinned_map_shows_true_values_and_says_so(show, page, pointer, monkeypatch):
    monkeypatch.setattr(map_data, "MAX_LAYER_CELLS", 70)
    show([LEVEL])
    assert pointer.read(*centre(7, 13)) == {"Level": f"{LEVELS[7, 13]:.1f} dBm"}
    assert "a cell every 30 m" in page.text_content("#remark")


@pytest.mark.parametrize("value", [np.nan, -np.inf, 0.0, None])
def test_blank_flat_and_absent_layers_still_give_a_page(show, pointer, value):
    show([] if value is None else [MapLayer("Level", "dBm", np.full(GRID.shape, value), GRID)])
    assert pointer.read(*centre(4, 13)) == ({"Level": "0.0 dBm"} if value == 0 else {})


def test_a_huge_raster_gives_a_page_of_bounded_size():
    noise = np.random.default_rng(0).random((5000, 5000), np.float32)
    layer = MapLayer("Noise", "", noise, Grid(X, Y, 1.0, 5000, 5000))
    assert len(render_report(SCENE, "Huge", {}, pack_map(SCENE, [layer]), {})) < 7_000_000


def test_a_saved_report_has_figures_settings_and_credit_but_no_folders(town_file, tmp_path):
    coverage = raymap.predict(raymap.load_scene(town_file))
    coverage.save(tmp_path / "out")
    html = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    median = f"{coverage.summary()['median_dbm']:g} <small>dBm"
    for text in (median, "max_interactions", "EPSG:32635", "buildings.gpkg", "© Town survey", "coverage.png"):
        assert text in html
    assert tmp_path.name not in html


def test_a_notebook_shows_the_map(page, town_file):
    page.set_content(raymap.predict(raymap.load_scene(town_file))._repr_html_())
    frame = page.frame_locator("iframe")
    frame.locator("body[data-state=ready]").wait_for()
    assert "dBm" in frame.locator(".legend").text_content()
