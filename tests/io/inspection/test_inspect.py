import json

import pytest

import raymap

TRACK = "".join(f"12:00:0{second},60.17{second},24.94,-8{second}\n" for second in range(5))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("lat,lon\n60.17,24.94\n", "sites"),
        ("lat,lon,power_dbm\n60.17,24.94,30\n", "sites"),
        ("lat,lon,install_date\n60.17,24.94,2001-03-04\n60.18,24.94,2009-01-02\n", "sites"),
        ("lat,lon,power_dbm\n60.17,24.94,-80\n", "measurements"),
        ("time,lat,lon,rsrp_dbm\n" + TRACK, "measurements"),
        ("time,lat,lon,other\n" + TRACK, "route"),
        ('{"type": "LineString", "coordinates": [[24.94, 60.17], [24.95, 60.17]]}', "route"),
        ('<gpx version="1.1"><wpt lat="60.17" lon="24.94"/></gpx>', "sites"),
        ("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 10\n1 2\n", "terrain"),
        ("[[transmitter]]\nlat = 60\nlon = 24\n", "scene"),
    ],
)
def test_the_kind_is_told_from_the_contents(write, text, kind):
    assert raymap.inspect(write("file.txt", text))["kind"] == kind


def test_the_command_answers_without_a_crs_and_draws(run, blocks, write, tmp_path):
    path = write("blocks.csv", blocks(height=[100, 200]).to_csv())
    status, out, _ = run(
        "inspect", path, "--json", "--set", "height_unit=ft", "--preview", tmp_path / "a.png"
    )
    facts = json.loads(out)
    assert (status, facts["crs"], facts["count"], facts["max_height_m"]) == (0, None, 2, 60.96)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "in --set crs=VALUE" in run("inspect", path)[1]


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "is empty"), (b"a,b\n1,2\n", "no columns of lat and lon")]
)
def test_an_unusable_file_gives_one_message(run, write, content, message):
    status, _, error = run("inspect", write("a.csv", content))
    assert (status, error.count("\n")) == (2, 1)
    assert message in error
