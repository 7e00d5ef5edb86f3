"""Route files: every format gives the same journey, and faults are mended and counted."""

import gzip
import json
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from raymap.errors import InputError
from raymap.io.formats.tables.times import parse_times_s
from raymap.io.inputs.routes import load as route_files
from raymap.io.inputs.routes.load import describe, load_routes, read_tracks
from raymap.io.inputs.routes.repair import repair
from raymap.scene.route import Route, step_lengths_m
from raymap.scene.settings.drive import DriveSettings

UTM = CRS.from_epsg(32635)
XY = np.array([[0, 0], [100, 0], [100, 50], [160, 130]]) + np.array([385_000.0, 6_672_000.0])
TIME_S = [0, 10, 20, 35]
LON_LAT = np.column_stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*XY.T)).round(9).tolist()
STAMPS = [f"2024-03-01T12:00:{second:02}Z" for second in TIME_S]


def each(template):
    """The template filled in for each fix."""
    return "".join(
        template.format(lon=lon, lat=lat, x=x, y=y, when=when, s=second)
        for (lon, lat), (x, y), when, second in zip(LON_LAT, XY.tolist(), STAMPS, TIME_S, strict=True)
    )


def feature(geometry, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": geometry, "coordinates": coordinates},
    }


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">{body}</kml>'


GPX = "<gpx><trk><name>Ä</name><trkseg>{}</trkseg></trk></gpx>".format(
    each('<trkpt lat="{lat}" lon="{lon}"><ele>99</ele><time>{when}</time></trkpt>')
)
TIMED = {
    "a.gpx": GPX,
    "a.kml": kml(
        "<Placemark><gx:Track>"
        + each("<when>{when}</when>")
        + each("<gx:coord>{lon} {lat} 9</gx:coord>")
        + "</gx:Track></Placemark>"
    ),
    "stamped.kml": kml(
        each(
            "<Placemark><TimeStamp><when>{when}</when></TimeStamp><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
        )
    ),
    "a.tcx": "<TrainingCenterDatabase>"
    + each(
        "<Trackpoint><Time>{when}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees><LongitudeDegrees>{lon}</LongitudeDegrees></Position></Trackpoint>"
    )
    + "</TrainingCenterDatabase>",
    "geo.xml": "<fcd-export>"
    + each('<timestep time="{s}"><vehicle id="v" x="{lon}" y="{lat}"/></timestep>')
    + "</fcd-export>",
    "utm.xml": "<fcd-export>"
    + each('<timestep time="{s}"><person id="p" x="{x}" y="{y}"/></timestep>')
    + "</fcd-export>",
    "a.csv": "time,lat,lon\n" + each("{when},{lat},{lon}\n"),
    "metres.csv": "t,x,y\n" + each("{s},{x},{y}\n"),
    "excel.csv": "Fahrt 1\n\nDatum;Uhrzeit;Latitude;Longitude\n"
    + each("1/3/24;12:00:{s:02};{lat};{lon}\n").replace(".", ","),
    "millis.tsv": "Elapsed (ms)\tLAT\tLNG\n" + each("{s}000\t{lat}\t{lon}\n"),
    "line.geojson": collection(feature("LineString", LON_LAT, coordTimes=STAMPS)),
    "nested.geojson": collection(
        feature(
            "MultiLineString",
            [LON_LAT[:2], LON_LAT[2:]],
            coordinateProperties={"times": [STAMPS[:2], STAMPS[2:]]},
        )
    ),
    "points.geojson": collection(
        *(feature("Point", point, time=when) for point, when in zip(LON_LAT, STAMPS, strict=True))
    ),
}
UNTIMED = {
    "planned.gpx": "<gpx><rte>" + each('<rtept lat="{lat}" lon="{lon}"/>') + "</rte></gpx>",
    "drawn.kml": kml(
        "<Placemark><LineString><coordinates>"
        + each("\n {lon}, {lat},0")
        + "</coordinates></LineString></Placemark>"
    ),
    "streets.geojson": collection(
        feature("LineString", LON_LAT[:3], name="A"), feature("LineString", LON_LAT[2:], name="B")
    ),
    "parts.geojson": collection(feature("MultiLineString", [LON_LAT[1::-1], LON_LAT[:0:-1]])),
    "wkt.csv": f'name,wkt\nA,"{shapely.LineString(LON_LAT).wkt}"\n',
    "bare.csv": "lat,lon\n" + each("{lat},{lon}\n"),
}


def load(path, **keys):
    return load_routes(DriveSettings(route=path.name, **keys), path.parent, UTM)


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", [*TIMED, *UNTIMED])
def test_every_format_gives_the_same_route(tmp_path, name, encoding):
    (route,), _ = load(written(tmp_path, name, (TIMED | UNTIMED)[name], encoding))
    np.testing.assert_allclose(route.xy, XY, atol=0.01, rtol=0)
    assert (None if route.time_s is None else route.time_s.tolist()) == (TIME_S if name in TIMED else None)


def test_packed_and_projected_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", TIMED["a.kml"])
    (tmp_path / "a.gpx.gz").write_bytes(gzip.compress(GPX.encode()))
    gpd.GeoSeries([shapely.LineString(XY)], crs=UTM).to_crs(3857).to_file(tmp_path / "a.gpkg")
    for name in ("a.kmz", "a.gpx.gz", "a.gpkg"):
        np.testing.assert_allclose(load(tmp_path / name)[0][0].xy, XY, atol=0.01, rtol=0)
        assert describe(read_tracks(tmp_path / name))["length_m"] == pytest.approx(250, abs=0.1)


def test_waypoints_in_degrees_or_metres_with_times_and_stops():
    (lon, lat), (x, y) = LON_LAT[0], XY[1].tolist()
    waypoints = [{"lat": lat, "lon": lon, "time_s": 5, "stop_s": 2}, {"x": x, "y": y, "time_s": 15}]
    (route,), _ = load_routes(DriveSettings(waypoints=waypoints), Path(), UTM)
    np.testing.assert_allclose(route.xy, XY[:2], atol=0.01, rtol=0)
    assert (route.time_s.tolist(), route.stop_s.tolist()) == ([0, 10], [2, 0])
    with pytest.raises(InputError, match="waypoint 3 has time_s = None"):
        load_routes(DriveSettings(waypoints=[*waypoints, [x, y]]), Path(), UTM)


def test_a_sumo_trace_is_placed_by_its_network(tmp_path):
    trace = written(
        tmp_path,
        "fcd.xml",
        """<fcd-export>
        <timestep time="7.00"><vehicle id="a" x="10.00" y="20.00"/></timestep>
        <timestep time="8.00"><vehicle id="a" x="15.00" y="20.00"/>
        <vehicle id="b" x="0.00" y="0.00"/></timestep>
        <timestep time="9.00"><vehicle id="b" x="0.00" y="4.00"/></timestep></fcd-export>""",
    )
    location = 'netOffset="-385000.00,-6672000.00" projParameter="+proj=utm +zone=35 +datum=WGS84"'
    written(tmp_path, "city.net.xml", f"<net><location {location}/></net>")
    (a, b), _ = load(trace, network_file="city.net.xml")
    np.testing.assert_allclose(a.xy - XY[0], [[10, 20], [15, 20]], atol=1e-6)
    assert (a.time_s.tolist(), b.time_s.tolist()) == ([0, 1], [1, 2])
    assert [route.name for route in load(trace, network_file="city.net.xml", vehicles="b")[0]] == ["b"]
    with pytest.raises(InputError, match="network_file"):
        load(trace)
    with pytest.raises(InputError, match=r"'c'.*a, b"):
        load(trace, network_file="city.net.xml", vehicles=["c"])


@pytest.mark.parametrize(
    "stamps",
    [
        ["0", "90"],
        ["0 s", "1,5 min"],
        ["1700000000", "1700000090"],
        ["1700000000000", "1700000090000"],
        ["45000.5", "45000.501041667"],
        ["23:59:00", "00:00:30"],
        ["59:00.0", "00:30.0"],
        ["11:59:00 AM", "12:00:30 PM"],
        ["2020.02.14_23.59.00", "2020.02.15_00.00.30"],
        ["20200214235900", "20200215000030"],
        ["20200214T235900Z", "20200215T000030Z"],
        ["01/02/2024 23:59:00", "02/02/2024 00:00:30"],
        ["2/1/2024 11:59:00 PM", "2/2/2024 12:00:30 AM"],
        ["31.12.2023 23:59:00,0", "01.01.2024 00:00:30,0"],
        ["Fri Feb 14 23:59:00 2020", "Sat Feb 15 00:00:30 2020"],
        ["2024-03-31T02:59:00+02:00", "2024-03-31T04:00:30+03:00"],
        ["31/03/2024 02:59:00 +0200", "31/03/2024 04:00:30 +0300"],
    ],
)
def test_ninety_seconds_in_every_spelling(stamps):
    assert np.diff(parse_times_s(stamps, "file"))[0] == pytest.approx(90, abs=1e-3)


@pytest.mark.parametrize(
    "stamps", [["1e308", "1e308", "5"], ["2024-03-01T12:00:00Z", "9999-12-31T00:00:00Z"]]
)
def test_absurd_times_do_not_overflow(stamps):
    assert np.isfinite(parse_times_s(stamps, "file")[-1])


def test_an_ambiguous_clock_is_refused():
    with pytest.raises(InputError, match="hours and minutes, or minutes and seconds"):
        parse_times_s(["00:10", "00:20"], "file")


def walk(count=30):
    return np.column_stack([1.5 * np.arange(count), np.zeros(count)]), np.arange(count, dtype=float)


@pytest.mark.parametrize("wild", [[0], [12], [12, 13, 14], [29], [3, 20]])
def test_gps_jumps_are_dropped(wild):
    xy, time_s = walk()
    xy[wild, 1] += 400
    route, counts = repair(Route("", xy, time_s))
    assert +counts == {"route_jumps": len(wild)} and not route.xy[:, 1].any()


def test_a_lasting_jump_is_bridged_at_a_possible_speed():
    xy, time_s = walk()
    xy[20:, 1] += 90
    route, counts = repair(Route("", xy, time_s))
    assert counts["route_jumps"] == 3 and (step_lengths_m(route.xy) / np.diff(route.time_s)).max() < 25


def test_a_fast_train_and_a_real_stop_are_left_alone():
    east_m = np.cumsum([0, 80, 80, 80, 80, 0, 0, 0, 80, 80, 80])
    route, counts = repair(Route("", np.column_stack([east_m, 0 * east_m]), np.arange(11.0)))
    assert not +counts and len(route.xy) == 11


def test_a_phones_stale_fixes_become_steady_motion():
    east_m = np.repeat([0, 100, 200, 300], 10)
    route, counts = repair(Route("", np.column_stack([east_m, 0 * east_m]), np.arange(40.0)))
    assert counts["route_stale_fixes"] == 27
    assert (step_lengths_m(route.xy) / np.diff(route.time_s)).max() == 10


def test_repeats_disorder_and_broken_rows_are_counted(tmp_path):
    rows = [(0, 0), (0, 0), (1, 5), (1, 7.5), (3, 15), (2, 10), ("?", 17), (4, "-"), (5, 25)]
    text = "time_s,x,y\n" + "".join(f"{time_s},{x},6672000\n" for time_s, x in rows)
    (route,), notes = load(written(tmp_path, "log.csv", text))
    assert route.time_s.tolist() == [0, 1, 1.5, 2, 3, 5] and (route.xy[:, 0] == 5 * route.time_s).all()
    keys = (
        "unplaced_rows",
        "route_broken_points",
        "route_unordered_times",
        "route_repeated_points",
        "route_repeated_times",
    )
    assert {note.key: note.count for note in notes} == dict.fromkeys(keys, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<gpx><trk></trk></gpx>", "holds no route"),
        (GPX[:-30], "not well-formed"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]>' + GPX, "entities"),
        (TIMED["a.kml"].replace(f"<when>{STAMPS[0]}</when>", ""), "4 positions but 3 times"),
        ("a,b\n1,2\n3,4\n", "lat and lon"),
    ],
)
def test_a_file_without_a_route_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, "route.txt", text))


@pytest.mark.parametrize(("limit", "value"), [("MAX_ROUTE_POINTS", 3), ("MAX_ROUTE_BYTES", 100)])
def test_limits(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(route_files, limit, value)
    with pytest.raises(InputError, match=f"over the limit of {value}"):
        load(written(tmp_path, "a.gpx", GPX))


@pytest.mark.parametrize(
    ("name", "count", "length_m", "duration_s"),
    [
        ("visnjan_car.gpx", 60, 1697, 263),
        ("gx_track.kml", 416, 7229, 5376),
        ("trento_sumo_fcd.xml", 21, 6.17, 2),
        ("cork_drive_test.csv", 1150, 9704, 1182),
    ],
)
def test_published_files(shared, name, count, length_m, duration_s):
    found = describe(read_tracks(shared / "inputs" / "routes" / name))
    assert (found["count"], found["duration_s"]) == (count, duration_s)
    assert found["length_m"] == pytest.approx(length_m, rel=5e-4)


@given(
    st.sampled_from(sorted(TIMED | UNTIMED)),
    st.integers(0, 999),
    st.integers(0, 30),
    st.binary(max_size=8) | st.text('0123456789.,-:e<>/"\n', max_size=8).map(str.encode),
)
def test_damaged_files_give_a_route_or_a_message(tmp_path_factory, name, place, cut, patch):
    data, path = (TIMED | UNTIMED)[name].encode(), tmp_path_factory.getbasetemp() / name
    place = place * len(data) // 1000
    path.write_bytes(data[:place] + patch + data[place + cut :])
    try:
        routes, _ = load(path)
    except InputError as error:
        assert name in str(error)
    else:
        assert routes and all(np.isfinite(route.xy).all() for route in routes)


@given(st.lists(st.text(max_size=30) | st.text("0123456789:.-/ TZ+", max_size=30), max_size=6))
def test_any_text_gives_times_or_a_message(stamps):
    try:
        assert parse_times_s(stamps, "file").shape == (len(stamps),)
    except InputError as error:
        assert "hh:mm:ss" in str(error)


@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from([0, 1, 5, 60, 5000])), min_size=2, max_size=30))
def test_repaired_times_rise_and_every_dropped_point_is_counted(fixes):
    time_s, east_m = np.array(fixes, float).T
    route, counts = repair(Route("", np.column_stack([east_m, 0 * east_m]), time_s))
    assert route.time_s is None or (np.diff(route.time_s) > 0).all()
    dropped = sum(counts[f"route_{kind}"] for kind in ("repeated_points", "stale_fixes", "jumps"))
    assert len(route.xy) + dropped == len(fixes)
