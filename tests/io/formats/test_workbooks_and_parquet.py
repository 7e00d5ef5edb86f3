import datetime

import geopandas as gpd
import openpyxl
import pytest
import shapely
import xlwt

import raymap
from raymap import InputError
from raymap.io.formats.tables.reader import read_table
from raymap.io.formats.vector import read_features


@pytest.fixture
def old_workbook(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Made in 2003")
    sheet = book.add_sheet("Cells")
    rows = [
        ["Cell list"],
        [],
        ["name", "lat", "lon", "id", "fixed", "time"],
        ["Łódź", 51.771, 19.4567, 7, True],
    ]
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    sheet.write(3, 5, datetime.datetime(2026, 3, 4, 10, 15), xlwt.easyxf(num_format_str="D.M.YY h:mm"))
    book.save(tmp_path / "cells.xls")
    return tmp_path / "cells.xls"


def test_an_old_workbook_reads_like_a_new_one(old_workbook):
    cells = ["Łódź", "51.7710", "19.4567", "7", "True", "2026-03-04 10:15:00"]
    assert read_table(old_workbook).loc[4].tolist() == cells
    assert raymap.inspect(old_workbook)["lat"] == pytest.approx(51.771)


def test_a_damaged_old_workbook_is_explained(old_workbook, write):
    with pytest.raises(InputError, match="not a readable workbook"):
        read_table(write("cut.xls", old_workbook.read_bytes()[:600]))


YARD = shapely.box(0, 0, 30, 30) - shapely.box(10, 10, 20, 20)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("polygon", YARD),
        ("polygon", shapely.force_3d(YARD, 5)),
        ("polygon", YARD | shapely.box(40, 0, 50, 10)),
        ("point", shapely.Point(1, 2)),
        ("line", shapely.LineString([(0, 0), (5, 5)])),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("columns", [{}, {"height": [9, 10, 11]}])
def test_geoparquet_with_geoarrow_geometry(tmp_path, kind, shape, columns):
    frame = gpd.GeoDataFrame(columns, geometry=[shape, None, shape], crs=3067)
    frame.to_parquet(tmp_path / "a.parquet", geometry_encoding="geoarrow", row_group_size=2)
    found = read_features(tmp_path / "a.parquet", kind).frame
    assert found.index.tolist() == [1, 3] and found.crs == frame.crs and found.geom_equals(shape).all()
    assert not columns or found["height"].tolist() == [9, 11]


def test_a_stray_cell_in_the_far_corner_is_explained(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "lat"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read_table(tmp_path / "far.xlsx")
