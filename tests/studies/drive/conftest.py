import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import raymap

# On the central meridian of UTM zone 35, where the map's north is true north.
EAST, NORTH = 500_000.0, 6_670_000.0


@pytest.fixture(scope="session")
def at():
    """A table's position, from metres east and north of the tests' origin."""
    return lambda x, y, **keys: {"x": EAST + x, "y": NORTH + y, **keys}


@pytest.fixture(scope="session")
def street(at):
    """Makes scenes from boxes (west, south, east, north) 30 m tall, a route and the keys of [drive].

    A transmitter of 0 dBm drives, and a receiver stands at the origin, both 1.5 m up.
    """

    def make(
        route, *, boxes=(), transmitters=({},), receivers=None, trace=None, map=None, sections=None, **drive
    ):
        shapes = [shapely.box(EAST + w, NORTH + s, EAST + e, NORTH + n) for w, s, e, n in boxes]
        buildings = gpd.GeoDataFrame({"height": [30.0] * len(shapes)}, geometry=shapes, crs=32635)
        if isinstance(route, list):
            drive["waypoints"] = [at(*point) if isinstance(point, tuple) else point for point in route]
        else:
            drive["route"] = str(route)
        return raymap.make_scene(
            buildings if shapes else None,
            [{"height_m": 1.5, "power_dbm": 0, **each} for each in transmitters],
            receivers=[at(0, 0, name="post")] if receivers is None else receivers,
            map={"crs": "EPSG:32635", **(map or {})},
            trace=trace or {},
            drive={"animation": False, **drive},
            **(sections or {}),
        )

    return make


@pytest.fixture(scope="session")
def traffic(street, tmp_path_factory):
    """Makes scenes of vehicles in free space at 5.9 GHz. Each has a type, if any, and fixes (time, x, y)."""

    def make(tracks, /, *, radio=None, **keys):
        rows = [
            (time_s, name, track[0] if isinstance(track[0], str) else "", EAST + x, NORTH + y)
            for name, track in tracks.items()
            for time_s, x, y in (fix for fix in track if not isinstance(fix, str))
        ]
        table = pd.DataFrame(rows, columns=["time_s", "vehicle", "type", "x", "y"])
        path = tmp_path_factory.mktemp("traffic") / "traffic.csv"
        table.astype({"time_s": np.float64}).sort_values("time_s", kind="stable").to_csv(path, index=False)
        transmitters = [{"frequency_mhz": 5900, **each} for each in (radio or {}, *keys.pop("cells", ()))]
        usual = {"moves": "both", "receivers": [], "trace": {"model": "free-space"}, "sample_rate_hz": 2000}
        return street(path, transmitters=transmitters, **(usual | keys))

    return make
