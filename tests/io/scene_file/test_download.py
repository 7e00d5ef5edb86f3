"""`raymap download`, against an Overpass server of our own on loopback."""

import json
import socket
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import geopandas as gpd
import numpy as np
import pytest
import shapely

import raymap
from raymap.io.formats import overpass
from raymap.io.formats.overpass import PAUSES_S

osmnx = pytest.importorskip("osmnx")
pytestmark = pytest.mark.filterwarnings("ignore::raymap.RaymapWarning")

LAT, LON = 60.0, 25.0
METRE_DEG = np.array([1 / 55_800, 1 / 111_412])  # east and north, at this latitude
HERE = ("--lat", LAT, "--lon", LON, "--radius-m", 60)


def node(number, east_m, north_m, **tags):
    lon, lat = [LON, LAT] + METRE_DEG * [east_m, north_m]
    return {"type": "node", "id": number, "lon": lon, "lat": lat} | ({"tags": tags} if tags else {})


def block(number, west, south, east, north, tags):
    corners = [(west, south), (east, south), (east, north), (west, north)]
    nodes = [node(10 * number + i, *corner) for i, corner in enumerate(corners)]
    ring = [each["id"] for each in [*nodes, nodes[0]]]
    return [*nodes, {"type": "way", "id": number, "nodes": ring, "tags": tags}]


def answer(elements, **more):
    return 200, json.dumps({"version": 0.6, "elements": elements, **more}), {}


COURTYARD = {
    "type": "relation",
    "id": 1,
    "members": [{"type": "way", "ref": 3, "role": "outer"}, {"type": "way", "ref": 4, "role": "inner"}],
    "tags": {"type": "multipolygon", "building": "yes", "height": "50 ft"},
}
TOWN = [
    *block(1, 10, 10, 30, 30, {"building": "yes", "height": "12 m", "name": "Pääposti", "Name": "x"}),
    *block(2, -30, 10, -10, 30, {"building": "house", "building:levels": "2"}),
    *block(3, -20, -50, 20, -10, {}),
    *block(4, -10, -40, 10, -20, {}),
    *block(5, 40, -5, 50, 5, {"building": "roof"}),
    COURTYARD,
    node(901, 0, 20, highway="street_lamp"),
    node(902, -40, 0, highway="street_lamp", height="8"),
    node(903, 5, 5, building="entrance"),
]
BUSY = 429, "<p>Error: runtime error: rate_limited</p>", {}


class Overpass(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.queries.append((self.path, form["data"][0]))
        status, text, headers = self.server.replies[
            min(len(self.server.queries), len(self.server.replies)) - 1
        ]
        self.send_response(status)
        for name, value in ({"Content-Length": len(text.encode())} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(serve, monkeypatch, tmp_path):
    """It is also the default server, so that no test can reach a public one."""
    server = serve(HTTPServer(("127.0.0.1", 0), Overpass))
    server.replies, server.queries = [answer(TOWN)], []
    monkeypatch.setattr(osmnx.settings, "overpass_url", f"http://127.0.0.1:{server.server_port}/api")
    monkeypatch.delenv("RAYMAP_OVERPASS_URL", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(overpass, "PAUSES_S", (0.0, 0.0))
    monkeypatch.chdir(tmp_path)
    return server


def test_a_download_is_a_scene_that_runs(run, server, tmp_path):
    assert run("download", *HERE, "--out", "town")[0] == 0
    ((path, query),) = server.queries
    assert path == "/api/interpreter" and "street_lamp" in query and "building:part" in query
    assert [each.name for each in tmp_path.iterdir()] == ["town"]

    scene = raymap.load_scene("town/scene.toml")
    order = np.argsort(scene.buildings.height_m)
    assert scene.buildings.height_m[order] == pytest.approx([6, 12, 15.24], abs=0.01)
    assert shapely.area(scene.buildings.footprints[order]) == pytest.approx([400, 400, 1200], rel=0.01)
    assert "OpenStreetMap" in scene.credit
    assert np.isfinite(raymap.predict(scene).power_dbm).mean() == pytest.approx(1 - 2000 / 120**2, abs=0.02)
    lamps = raymap.load_scene("town/lamps.toml").transmitters
    assert {lamp.name: lamp.height_m for lamp in lamps} == {"lamp-901": 6, "lamp-902": 8}


def test_trees_rows_and_woods_come_too(server):
    row = {"type": "way", "id": 7, "nodes": [71, 72], "tags": {"natural": "tree_row", "height": "9"}}
    plants = [node(70, -5, 5, natural="tree", height="14 m"), node(71, -50, 40), node(72, 0, 40), row]
    plants += [*block(8, 35, 35, 55, 55, {"landuse": "forest"}), node(73, 9, -5, natural="wood")]
    server.replies = [answer(TOWN + plants)]
    raymap.download("town", lat=LAT, lon=LON, radius_m=60)
    assert "tree_row" in server.queries[0][1]
    for name in ("scene", "lamps"):
        assert raymap.load_scene(f"town/{name}.toml").vegetation.height_m.tolist() == [15, 14, 9]


def test_a_point_in_a_building_moves_outdoors_and_missing_lamps_are_told(server):
    server.replies = [answer(block(1, -5, -20, 30, 20, {"building": "yes"}))]
    with pytest.warns(raymap.RaymapWarning) as told:
        file = raymap.download("town", lat=LAT, lon=LON, radius_m=60)
    moved, unlit = (str(each.message) for each in told if issubclass(each.category, raymap.RaymapWarning))
    assert "7 m away" in moved and "No street lamps" in unlit
    (mast,) = raymap.load_scene(file).transmitters
    assert gpd.read_file("town/buildings.gpkg").distance(shapely.Point(mast.x, mast.y))[0] == pytest.approx(
        2, 0.02
    )


def test_a_busy_server_is_asked_again_when_it_says(server, monkeypatch):
    pauses_s = []
    monkeypatch.setattr(overpass.time, "sleep", pauses_s.append)
    server.replies = [(429, "", {"Retry-After": "7"}), (504, "", {"Retry-After": "9999"}), answer(TOWN)]
    assert raymap.download("town", lat=LAT, lon=LON, radius_m=60).is_file()
    assert [pause for pause in pauses_s if pause] == [7, 60]


@pytest.mark.parametrize("status", [429, 406])
def test_a_limited_rate_gets_the_pause_of_the_usage_policy(server, monkeypatch, status):
    pauses_s = []
    monkeypatch.setattr(overpass, "PAUSES_S", PAUSES_S)
    monkeypatch.setattr(overpass.time, "sleep", pauses_s.append)
    server.replies = [(status, "", {}), (status, "", {"Retry-After": "5"}), answer(TOWN)]
    assert raymap.download("town", lat=LAT, lon=LON, radius_m=60).is_file()
    assert [pause for pause in pauses_s if pause] == [30, 30]


@pytest.mark.parametrize(
    ("reply", "words", "requests"),
    [
        (answer([]), "no buildings", 1),
        (answer([node(1, 0, 0, highway="street_lamp")]), "no buildings", 1),
        (BUSY, "HTTP 429", 3),
        ((504, "too busy", {}), "HTTP 504", 3),
        ((400, "<p>parse error</p>", {}), "HTTP 400", 1),
        ((200, "<html>Sign in to this network</html>", {}), "not Overpass JSON", 1),
        ((200, answer(TOWN)[1][:500], {}), "cut short", 1),
        ((200, "{", {"Content-Length": 500}), "broke off", 1),
        ((200, "[]", {}), "not Overpass JSON", 1),
        (answer([{"type": "node"}]), "not OpenStreetMap data", 1),
        (answer(TOWN, remark='runtime error: Query timed out in "query" at line 1'), "timed out", 1),
    ],
)
def test_a_bad_reply_gives_one_message_and_no_files(run, server, tmp_path, reply, words, requests):
    server.replies, lookup = [reply], socket.getaddrinfo
    status, _, error = run("download", *HERE)
    assert (status, len(server.queries)) == (2, requests)
    assert words in error
    assert not list(tmp_path.iterdir())
    assert socket.getaddrinfo is lookup and osmnx.settings.requests_kwargs == {}


def test_a_server_that_is_down_is_named(run):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        status, _, error = run("download", *HERE, "--server", f"{address}/interpreter")
    assert status == 2 and f"{address} could not be reached" in error


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--lat", 95, "lat = 95"),
        ("--lon", "nan", "lon = nan"),
        ("--lon", 179.9999, "180th"),
        ("--radius-m", 1e6, "radius_m = 1e+06"),
        ("--server", "127.0.0.1", "not a web address"),
    ],
)
def test_a_bad_request_is_never_sent(run, server, option, value, words):
    status, _, error = run("download", *HERE, option, value)
    assert status == 2 and words in error and not server.queries


def test_an_earlier_scene_is_replaced_only_on_request(run, tmp_path):
    (tmp_path / "scene.toml").write_text("# mine", encoding="utf-8")
    assert run("download", *HERE, "--out", ".")[0] == 2
    assert (tmp_path / "scene.toml").read_text(encoding="utf-8") == "# mine"
    assert run("download", *HERE, "--out", ".", "--overwrite")[0] == 0
    assert "transmitter" in (tmp_path / "scene.toml").read_text(encoding="utf-8")
