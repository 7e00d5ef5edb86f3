import tracemalloc
import zipfile

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS, Transformer

from raymap import InputError, RaymapWarning
from raymap.geometry.cells import filled
from raymap.io.formats.raster import open_raster
from raymap.io.formats.tiles import is_raster

MAP = CRS.from_epsg(3067)
CORNER = Affine(1, 0, 386_000, 0, -1, 6_672_100)
AREA = (386_013, 6_672_011, 386_088, 6_672_093)
VALUES = np.random.default_rng(1).uniform(0, 50, (100, 100)).astype("float32")


def read(source, area=AREA, crs=MAP, finest_m=1.0):
    raster = open_raster(source)
    grid = raster.grid_over(area, crs, finest_m=finest_m, most_cells=10**7)
    return raster.read(grid, crs), grid


@pytest.fixture
def quarters(geotiff):
    return [
        geotiff(
            f"tiles/{row}-{column}.tif",
            VALUES[row:, column:][:50, :50],
            CORNER @ Affine.translation(column, row),
        )
        for row in (0, 50)
        for column in (0, 50)
    ]


def test_a_list_a_folder_and_a_zip_are_one_layer(geotiff, quarters, tmp_path, write):
    write("tiles/index.csv", "tile\n0-0\n")
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in quarters:
            archive.write(tile, tile.name)
    whole = geotiff("whole.tif", VALUES, CORNER)
    for source in (whole, quarters[::-1], tmp_path / "tiles", tmp_path / "tiles.zip"):
        assert is_raster(source)
        assert np.array_equal(read(source)[0], VALUES[7:89, 13:88])
        assert np.array_equal(read(source, finest_m=3)[0], read(whole, finest_m=3)[0], equal_nan=True)


def test_a_missing_tile_is_nodata(quarters):
    values, _ = read(quarters[:3])
    assert np.isnan(values[43:, 37:]).all()
    assert np.isnan(values).sum() == values[43:, 37:].size


def test_a_folder_without_rasters_is_named(write):
    with pytest.raises(InputError, match="holds no GeoTIFF"):
        open_raster(write("tiles/readme.txt", "none").parent)


@pytest.mark.parametrize("wests", [[179.99], [-180.01], [179.99, -180.0]])
def test_across_180(geotiff, wests):
    size = 200 // len(wests)
    tiles = [
        geotiff(
            f"{west}.tif",
            np.tile(np.arange(size) + size * place, (200, 1)),
            Affine(1e-4, 0, west, 0, -1e-4, -16.79),
            4326,
        )
        for place, west in enumerate(wests)
    ]
    crs = CRS.from_epsg(32701)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(180, -16.8)
    values, grid = read(tiles, (x - 500, y - 500, x + 500, y + 500), crs)
    lon, _ = Transformer.from_crs(crs, 4326, always_xy=True).transform(*grid.centres().T)
    assert grid.columns > 90
    assert np.abs(values - ((lon.T % 360 - 179.99) / 1e-4 - 0.5)).max() <= 0.501


def test_a_huge_raster_costs_only_its_window(tmp_path):
    size = {"width": 50_000, "height": 50_000, "count": 1, "dtype": "float32"}
    with rasterio.open(
        tmp_path / "huge.tif",
        "w",
        crs=MAP,
        transform=CORNER,
        tiled=True,
        sparse_ok=True,
        bigtiff="yes",
        **size,
    ) as file:
        file.write(VALUES, 1, window=((0, 100), (0, 100)))
    read(tmp_path / "huge.tif")
    tracemalloc.start()
    values, _ = read(tmp_path / "huge.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(values, VALUES[7:89, 13:88])
    assert peak < 5e6


def with_unit(path, unit):
    with rasterio.open(path, "r+") as file:
        file.units = (unit,)
    return path


@pytest.mark.parametrize(
    ("unit", "unit_m"),
    [("dm", 0.1), ("CM", 0.01), ("centimetres", 0.01), ("mm", 0.001), ("US survey foot", 0.3048), ("m", 1)],
)
def test_a_bands_own_unit_counts_in_every_section(geotiff, scene_of, unit, unit_m):
    ground_m, height_m = np.full((100, 100), 20.0), np.zeros((100, 100))
    height_m[40:60, 40:60] = 6.5
    layers = {"dsm": ground_m + height_m, "dtm": ground_m, "chm": height_m}
    dsm, dtm, chm = (with_unit(geotiff(f"{k}.tif", v / unit_m, CORNER), unit) for k, v in layers.items())
    scene = scene_of(dsm, terrain=dtm, vegetation=chm)
    assert scene.buildings.height_m == pytest.approx([6.5])
    assert scene.terrain.altitude_m == pytest.approx(20)
    assert scene.vegetation.canopy.height_m.max() == pytest.approx(6.5)


def test_a_unit_may_be_a_tag_and_leaves_nodata_alone(geotiff):
    path = geotiff("cm.tif", np.where(VALUES > 40, -9999, 650), CORNER)
    with rasterio.open(path, "r+") as file:
        file.update_tags(1, UNITS="cm")
    assert read(path)[0] == pytest.approx(np.where(VALUES > 40, np.nan, 6.5)[7:89, 13:88], nan_ok=True)


def test_tiles_in_another_system_are_warped_into_place(geotiff):
    transform = Affine(2, 0, 25_496_900, 0, -2, 6_673_400)
    east, _ = transform @ tuple(np.meshgrid(np.arange(500) + 0.5, np.arange(500) + 0.5))
    tiles = [
        geotiff("own.tif", np.full((9, 9), np.nan), CORNER),
        geotiff("other.tif", east - 25_497_000, transform, 3879),
    ]
    values, grid = read(tiles)
    true, _ = Transformer.from_crs(MAP, 3879, always_xy=True).transform(*grid.centres().T)
    assert np.abs(values - (true.T - 25_497_000)).max() < 1.1


@pytest.fixture
def vast(tmp_path):
    """100 km of half-metre cells, none of them stored."""
    size = {"width": 200_000, "height": 200_000, "count": 1, "dtype": "float32"}
    place = {"crs": MAP, "transform": Affine(0.5, 0, 336_000, 0, -0.5, 6_722_000)}
    blocks = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True, "bigtiff": "yes"}
    rasterio.open(tmp_path / "vast.tif", "w", **size, **place, **blocks).close()
    return tmp_path / "vast.tif"


@pytest.mark.parametrize("section", ["buildings", "terrain", "vegetation"])
def test_a_vast_window_is_refused_with_its_size(vast, scene_of, section):
    with pytest.raises(InputError, match=r"6,561 km² of vast.tif.*over the limit.*radius_m"):
        scene_of(**{section: vast}, map={"radius_m": 40_000, "cell_m": 50})


def test_a_large_window_is_announced(vast):
    with pytest.warns(RaymapWarning, match="400 km² of vast.tif"):
        open_raster(vast).grid_over((376_000, 6_662_000, 396_000, 6_682_000), MAP, finest_m=1)


def test_a_wide_hole_is_filled_smoothly():
    altitude_m = np.full((1200, 1200), np.nan, np.float32)
    altitude_m[:, :9], altitude_m[:, -9:] = 10, 20
    found_m = filled(altitude_m.copy())
    assert np.array_equal(found_m[:, :9], altitude_m[:, :9])
    assert found_m[600, 600] == pytest.approx(15, abs=0.5) and np.abs(np.diff(found_m[600])).max() < 0.2
