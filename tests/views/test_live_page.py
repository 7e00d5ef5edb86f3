"""The live map in a browser, checked against `predict`."""

import io
import math
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from matplotlib.image import imread, imsave

import raymap
from raymap.views.live import Basemap
from tests.views.live_page import SPOT, X, Y, at


def test_the_map_follows_a_drag_and_ends_as_predict_says(open_map, page):
    live = open_map()
    before_dbm = live.level_dbm()
    assert before_dbm == at(live.predicted())
    live.hold((X - 40, Y), (X + 70, Y - 20))
    live.settle("quick")
    page.mouse.up()
    live.settle()
    x, y = page.evaluate("[transmitters()[0].x, transmitters()[0].y]")
    assert (x, y) == pytest.approx((X + 70, Y - 20), abs=0.3)
    assert live.level_dbm() == at(live.predicted(transmitter={"x": x, "y": y}))
    assert live.level_dbm() > before_dbm + 20
    page.click("#undo")
    live.settle()
    assert live.level_dbm() == before_dbm


def test_edits_and_their_history_survive_a_reload(open_map, page):
    live = open_map()
    for height_m in (8, 12):
        live.set("height_m", height_m)
    page.click("#undo")
    live.settle()
    page.reload()
    live.settle()
    assert live.level_dbm() == at(live.predicted(transmitter={"height_m": 8}))
    for keys, height_m in (("Control+Shift+Z", "12"), ("Control+z", "8"), ("Control+z", "6")):
        page.keyboard.press(keys)
        live.settle()
        assert page.input_value("[name=height_m]") == height_m
    assert page.is_disabled("#undo") and page.is_enabled("#redo")
    live.set("power_dbm", 20)
    assert page.is_disabled("#redo")


def test_a_mast_dropped_on_a_roof_stands_on_it_and_comes_down_again(open_map, page):
    live = open_map()
    live.hold((X - 40, Y), (X + 5, Y + 20))
    page.mouse.up()
    live.settle()
    assert page.input_value("[name=height_m]") == "23" and page.is_hidden("#message")
    live.save("roof")
    page.wait_for_selector("#saving", state="hidden")
    saved = raymap.load_scene(live.file.with_name("roof.toml"))
    assert saved.transmitters[0].height_m == 23 and live.level_dbm() == at(raymap.predict(saved))
    live.set("height_m", 10)
    assert "raise it above the roof, at 20.0 m" in page.text_content("#message:visible")
    live.hold((X + 5, Y + 20), (X - 20, Y))
    page.mouse.up()
    live.settle()
    assert page.input_value("[name=height_m]") == "6"


def test_a_position_is_typed_as_latitude_and_longitude(open_map, page):
    live, to_degrees = open_map({"map.cell_m": 4}), pyproj.Transformer.from_crs(32635, 4326).transform
    shown = [float(page.input_value(f"[name={name}]")) for name in ("lat", "lon")]
    assert shown == pytest.approx(to_degrees(X - 40, Y), abs=1e-6)
    lat, lon = to_degrees(X + 70, Y - 20)
    in_minutes = f"59°{60 * (lat - 59):.6f}'N 27°0'{3600 * (lon - 27):.4f}\"E"
    for typed in (
        {"lat": f"{lat}, {lon}"},
        {"lat": str(lat).replace(".", ","), "lon": lon},
        {"lon": in_minutes},
    ):
        live.set("lat", " ".join(map(str, to_degrees(X - 60, Y - 60))))
        for name, text in typed.items():
            live.set(name, text)
        place = page.evaluate("[transmitters()[0].x, transmitters()[0].y]")
        assert place == pytest.approx([X + 70, Y - 20], abs=0.05)
    for text, words in ((f"{lon}, {lat}", "far from this map"), ("north", "not an angle")):
        live.set("lat", text)
        assert words in page.text_content("#message:visible")
        assert page.input_value("[name=lat]") == f"{lat:.6f}"


def test_an_impossible_edit_is_explained_and_taken_back(open_map, page):
    live = open_map()
    before_dbm = live.level_dbm()
    live.set("frequency_mhz", 5)
    assert "The frequency must be from 100 to 100,000 MHz, not 5." in page.text_content("#message:visible")
    assert live.level_dbm() == before_dbm
    live.set("height_m", -3)
    assert "The height must be above 0 m, not -3." in page.text_content("#message:visible")
    assert page.input_value("[name=height_m]") == "6"
    live.set("power_dbm", 40)
    assert live.level_dbm() == pytest.approx(before_dbm + 10, abs=0.11)


class SlowServer:
    """Holds the page's requests for maps, so that a test chooses the order of the answers."""

    def __init__(self, page):
        self.page = page
        page.evaluate("""() => {
            const send = fetch;
            Object.assign(window, { held: [], handled: {} });
            window.fetch = (url, request) => new Promise((resolve) => held.push({
                quick: JSON.parse(request.body).quick, release: () => resolve(send(url, request)),
            }));
            const fetchMap = planner.fetchMap.bind(planner);
            planner.fetchMap = (request, ticket) => (handled[request.quick] = fetchMap(request, ticket));
        }""")

    def answer(self, *, quick):
        """Let the request of that kind through, and wait until the page has dealt with its answer."""
        self.page.evaluate(
            """async (quick) => {
                const request = held.find((each) => each.quick === quick);
                held = held.filter((each) => each !== request);
                request.release();
                await handled[quick];
            }""",
            quick,
        )


@pytest.mark.parametrize("late_x", [X - 111, X - 20], ids=["a refusal", "a map"])
def test_a_late_answer_to_a_drag_does_not_undo_the_refusal_of_its_drop(open_map, page, pointer, late_x):
    live, near = open_map({"map.radius_m": 8}), (X - 35.5, Y + 4.5)
    before_dbm, server = live.level_dbm(near), SlowServer(page)
    pointer.move(X - 40, Y)
    page.mouse.down()
    pointer.move(late_x, Y + 20)
    pointer.move(X - 111, Y + 21)
    page.mouse.up()
    server.answer(quick=False)  # the drop is refused, and the page asks for the earlier map
    server.answer(quick=True)
    assert (page.get_attribute("body", "data-state"), live.level_dbm(near)) == ("busy", before_dbm)
    server.answer(quick=False)
    assert page.get_attribute("body", "data-state") == "ready"
    assert page.is_visible("#message") and "taken back" in page.text_content("#message")


def test_an_explanation_stays_however_slow_the_map_and_then_goes(open_map, page):
    page.clock.install()
    open_map()
    server = SlowServer(page)

    def type_height(value):
        page.fill("[name=height_m]", value)
        page.keyboard.press("Tab")
        server.answer(quick=False)

    type_height("-3")
    page.clock.fast_forward("10:00")
    server.answer(quick=False)
    assert page.is_visible("#message") and "not -3" in page.text_content("#message")
    page.clock.fast_forward("00:11")
    assert page.is_hidden("#message")
    type_height("-3")
    server.answer(quick=False)
    type_height("7")
    assert page.is_hidden("#message")
    type_height("-3")
    assert page.is_visible("#message")
    page.keyboard.press("Escape")
    assert page.is_hidden("#message")


def test_a_refusal_during_a_drag_goes_once_the_transmitter_is_on_the_map(open_map, page, pointer):
    open_map({"map.radius_m": 8})
    server = SlowServer(page)
    pointer.move(X - 40, Y)
    page.mouse.down()
    for x, refused in ((X - 111, True), (X - 20, False)):
        pointer.move(x, Y + 20)
        server.answer(quick=True)
        assert page.is_visible("#message") == refused


def test_every_control_reaches_the_map_the_geotiff_and_the_saved_scene(open_map, page):
    live = open_map()
    page.select_option("#model", label="Physical rays")
    page.select_option("[name=band]", "n3")
    page.select_option("[name=antenna]", label="3GPP sector (8.0 dBi)")
    live.settle()
    edits = {"height_m": 25, "power_dbm": 37, "azimuth_deg": 70, "tilt_deg": 12}
    for key, value in edits.items():
        live.set(key, value)
    expected = live.predicted(
        trace={"model": "physical"}, transmitter=edits | {"band": "n3", "antenna": "38901"}
    )
    assert live.level_dbm() == at(expected)
    with page.expect_download() as download:
        page.click("#geotiff")
    with rasterio.open(download.value.path()) as raster:
        assert raster.transform == expected.transform
        np.testing.assert_array_equal(raster.read(1), expected.power_dbm)
    live.save("second")
    page.wait_for_selector("#saving", state="hidden")
    saved = raymap.predict(raymap.load_scene(live.file.with_name("second.toml")))
    np.testing.assert_array_equal(saved.power_dbm, expected.power_dbm)


def test_the_users_scene_is_replaced_only_after_asking(open_map, page):
    live = open_map()
    original = live.file.read_bytes()
    live.set("height_m", 8)
    live.save("town.toml")
    page.wait_for_selector("#saving [name=replace]")
    assert live.file.read_bytes() == original
    page.click("#saving [name=replace]")
    page.wait_for_selector("#saving", state="hidden")
    assert raymap.load_scene(live.file).transmitters[0].height_m == 8


def test_lamps_are_equipped_and_transmitters_added_and_removed(open_map, page, pointer):
    live = open_map()
    pointer.click(X + 20, Y - 60)
    live.settle()
    radios = [
        {"name": "mast", "x": X - 40, "y": Y},
        {"name": "south", "x": X + 20, "y": Y - 60, "height_m": 9},
    ]
    both = live.predicted(transmitter=radios)
    page.click("button:text('SINR')")
    live.settle()
    near = X + 40.5, Y - 70.5
    read = pointer.read(*near)
    assert read["Serving cell"] == "south"
    assert float(read["SINR"].removesuffix(" dB")) == at(both, near, "sinr_db")
    page.fill("#threshold", "12")
    share = 100 * np.sum(both.sinr_db >= 12) / both.layer("outdoors").sum()
    assert 10 < share < 90 and live.share() == pytest.approx(share, abs=0.1)
    download = live.download("#geotiff")
    with rasterio.open(download.path()) as raster:
        assert (download.suggested_filename, raster.units) == ("sinr.tif", ("dB",))
        np.testing.assert_array_equal(raster.read(1), both.sinr_db)
    live.show("Level")
    assert page.input_value("#threshold") == "-80"
    page.fill("#threshold", "-55")
    share = 100 * np.sum(both.power_dbm >= -55) / both.layer("outdoors").sum()
    assert 10 < share < 90 and float(page.text_content("#share")[:-1]) == pytest.approx(share, abs=0.1)

    for name in ("mast", "south"):
        page.click(f"[title='Remove {name}']")
    live.settle()
    assert pointer.read(*near) == {}
    page.click("#add")
    pointer.click(X + 60, Y - 20)
    live.settle()
    assert pointer.read(*near)["Serving cell"] == "tx-1"


def test_a_half_typed_value_goes_to_its_own_transmitter(open_map, page, pointer):
    live = open_map()
    pointer.click(X + 20, Y - 60)
    page.fill("[name=power_dbm]", "41")
    pointer.click(X - 40, Y)
    page.fill("[name=power_dbm]", "17")
    page.click("#list .name:text('south')")
    live.settle()
    assert page.locator("#list .quiet").all_text_contents() == ["6 m · 17 dBm", "9 m · 41 dBm"]
    assert page.input_value("[name=name]") == "south"


def test_a_sector_is_turned_by_its_handle(open_map, page):
    live = open_map({"transmitter.antenna": "38901"})
    live.hold(page.evaluate("aimHandles().map(({x, y}) => [x, y])")[0], (X - 90, Y))
    page.mouse.up()
    live.settle()
    assert page.input_value("[name=azimuth_deg]") == "270"


def test_a_plans_candidates_are_posts_that_keep_their_sectors(open_map, page, pointer):
    sites = {"file": "lamps.gpkg", "sectors": 2, "antenna": "38901"}
    live = open_map({"transmitter": None, "sites": sites, "plan": {"target_dbm": -70}})
    assert page.input_value("#threshold") == "-70"
    pointer.click(X + 70, Y + 40)
    live.settle()
    assert page.locator("#list .name").all_text_contents() == ["south-1", "south-2", "east-1", "east-2"]
    assert live.level_dbm() == at(live.predicted(transmitter=None, sites=sites))


def test_a_click_shows_the_paths_to_that_spot(open_map, page, pointer):
    live = open_map({"trace.diffraction": False, "trace.max_interactions": 1})
    page.evaluate("""() => {
        const send = fetch;
        const released = new Promise((release) => Object.assign(window, { release }));
        window.fetch = (url, request) =>
            url.endsWith("paths") ? released.then(() => send(url, request)) : send(url, request);
    }""")
    pointer.click(X - 20, Y)
    assert "are clear" in page.text_content("#probe .clearance:visible")
    assert "compiles" in page.text_content("#probe .remark:visible")
    page.evaluate("release()")
    page.wait_for_selector("#probe[data-state=paths]", timeout=600_000)
    paths = page.evaluate("probe.found.paths")
    assert [path["mechanism"] for path in paths] == ["direct", "reflected", "reflected"]
    lengths_m = np.hypot([20, 60, math.hypot(20, 100)], 4.5)
    assert [path["delay_ns"] for path in paths] == pytest.approx(lengths_m / 0.29979, abs=2)
    assert float(page.text_content("#probe dd").split()[0]) == pytest.approx(
        live.level_dbm((X - 20, Y)), abs=0.5
    )
    pointer.click(X + 5, Y + 20)
    page.wait_for_selector("#probe .remark:has-text('inside a building')")


def test_a_spot_has_its_vertical_profile_with_any_model(open_map, page, pointer, town_file):
    town_file.with_name("trees.csv").write_text(f"x,y,height,crown_diameter\n{X - 20},{Y},12,8\n")
    open_map({"trace.model": "38901-umi", "vegetation.file": "trees.csv"})
    pointer.click(X + 60, Y)
    page.wait_for_selector("#probe[data-state=none]")
    assert page.text_content("#probe h2") == "From mast, 100 m away"
    assert [page.locator(f"#probe svg .{kind}").count() for kind in ("roof", "foliage", "fresnel")] == [
        2,
        1,
        1,
    ]
    assert "block the line of sight. It passes through 8 m of foliage" in page.text_content(".clearance")


@pytest.mark.parametrize("area", [{}, {"map.bounds": None, "map.radius_m": 110}], ids=["bounds", "radius"])
def test_a_pinned_map_is_held_against_later_ones(open_map, page, pointer, area):
    live = open_map(area)
    page.click("#pin")
    page.wait_for_function("() => map.layer.title === 'Change'")
    page.fill("#threshold", "-60")
    live.hold((X - 40, Y), (X - 30, Y - 40))
    page.mouse.up()
    page.reload()
    live.settle()
    x, y = page.evaluate("[transmitters()[0].x, transmitters()[0].y]")
    maps = live.predicted(**area), live.predicted(**area, transmitter={"x": x, "y": y})
    before_dbm, after_dbm = (at(each).expected for each in maps)
    assert abs(after_dbm - before_dbm) > 1
    assert float(pointer.read(*SPOT)["Change"].split()[0]) == pytest.approx(after_dbm - before_dbm, abs=0.07)
    before, after = (100 * np.sum(each.power_dbm >= -60) / each.layer("outdoors").sum() for each in maps)
    assert live.share() == pytest.approx(after - before, abs=0.15)
    with rasterio.open(live.download("#geotiff").path()) as raster:
        assert next(raster.sample([SPOT]))[0] == pytest.approx(after_dbm - before_dbm, abs=1e-3)
    page.click("#pin")
    page.wait_for_selector(".layers button:text('Change')", state="detached")


def test_streets_are_named_where_the_data_has_them(open_map, page, town_file):
    pieces = [
        shapely.LineString([(X + west, Y - 45), (X + west + 10, Y - 45)]) for west in range(-90, 90, 10)
    ]
    streets = gpd.GeoDataFrame({"Name": "Töölönkatu"}, index=range(18), geometry=pieces, crs=32635)
    streets.to_crs(4326).to_file(town_file.with_name("streets.gpkg"))
    open_map()
    drawn = page.evaluate("""() => {
        const drawn = [];
        CanvasRenderingContext2D.prototype.fillText = function (text) {
            drawn.push([text, map.toMap(this.getTransform().e, this.getTransform().f)]);
        };
        map.draw();
        return drawn.filter(([text]) => text !== "mast");
    }""")
    assert drawn == [["Töölönkatu", pytest.approx([X, Y - 45], abs=0.5)]]


def test_a_phone_shows_the_tabs_in_one_row_and_the_whole_scale_and_credit(open_map, page):
    page.set_viewport_size({"width": 390, "height": 800})
    open_map({"credit": "© OpenStreetMap contributors"})
    assert len({tab.bounding_box()["y"] for tab in page.locator(".layers button").all()}) == 1
    legend, scale, credit = (
        shapely.box(box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"])
        for box in (page.locator(name).bounding_box() for name in (".legend", ".scale", ".credit"))
    )
    assert shapely.box(0, 0, 390, 416).covers(shapely.union_all([legend, scale, credit]))
    assert not legend.intersects(scale) and not legend.intersects(credit)


def test_names_stay_text(open_map, page, pointer):
    text = "</script><b id=x>'\"&"
    open_map({"transmitter.name": text, "credit": text})
    assert page.text_content("#list .name") == pointer.read(*SPOT)["Serving cell"] == text
    assert page.locator("#x").count() == 0


class Tiles(BaseHTTPRequestHandler):
    """Each tile is one colour, which tells its column and row."""

    def do_GET(self):
        self.server.zoom, column, row = map(int, self.path.strip("/").split("/"))
        self.send_response(200)
        self.end_headers()
        imsave(self.wfile, np.full((4, 4, 3), [column % 256, row % 256, 0], np.uint8), format="png")

    def log_message(self, *_):
        pass


def test_base_map_tiles_lie_where_web_mercator_puts_them(open_map, page, pointer, serve):
    # With threads, since a browser may open a connection and leave it idle.
    tiles = serve(ThreadingHTTPServer(("127.0.0.1", 0), Tiles))
    open_map(basemap=Basemap(f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}", "My tiles")).settle()
    page.click("[title='Remove mast']")
    page.wait_for_function(
        "() => !map.layer && [...basemap.images.values()].every((i) => i.complete) && !map.frame"
    )
    page.evaluate("map.draw()")  # a tile is complete a moment before its event asks for this
    picture = imread(io.BytesIO(page.screenshot()))
    for xy in [(X - 80, Y + 20), (X + 75, Y - 55), (X + 10, Y + 85)]:
        east, north = np.divide(pyproj.Transformer.from_crs(32635, 3857).transform(*xy), 40_075_016.686)
        expected = np.floor(np.array([0.5 + east, 0.5 - north]) * 2**tiles.zoom) % 256
        left, top = pointer.pixel(*xy)
        assert 255 * picture[round(top), round(left), :2] == pytest.approx(expected, abs=0.1)
    assert "My tiles" in page.text_content(".credit")


def test_the_street_model_offers_its_uncertainty_and_the_chance_of_coverage(open_map, page):
    live, tabs = open_map(), page.locator(".layers button")
    assert "Uncertainty" not in tabs.all_inner_texts()
    page.select_option("#model", "street")
    live.settle()
    wanted = live.predicted(trace={"model": "street"})
    for title, values in (("Uncertainty", wanted.sigma_db), ("Chance", 100 * wanted.probability(-80))):
        tabs.get_by_text(title).click()
        page.wait_for_selector(f".layers button[aria-pressed=true]:text-is('{title}')")
        (row,), (column,) = wanted.grid.cells_at(np.array([SPOT]))
        read = float(live.pointer.read(*SPOT)[title].split()[0])
        assert read == pytest.approx(values[row, column], abs=0.6)
    page.fill("#threshold", "-60")
    live.settle()
    chance = 100 * wanted.probability(-60)
    assert live.pointer.read(*SPOT)["Chance"].endswith("% at -60 dBm")
    assert live.share() == pytest.approx(np.nanmean(chance), abs=0.15)
    with rasterio.open(live.download("#geotiff").path()) as raster:
        np.testing.assert_array_equal(raster.read(1), wanted.probability(-60))
    page.select_option("#model", "eclipse")
    page.wait_for_selector(".layers button[aria-pressed=true]:text-is('Level')")
    assert "Chance" not in tabs.all_inner_texts()
