import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raymap

CLEAN = "cell,lat,lon,rsrp_dbm\nTöölö,60.17,24.94,-80.5\nB,60.18,24.95,-101\n"


def load(folder, text, encoding="utf-8", **options):
    (folder / "drive.csv").write_text(text, encoding=encoding)
    return raymap.load_measurements(folder / "drive.csv", **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (
            "Drive 3\n\nCell;Latitude;Long;RSRP (dBm)\nTöölö;60,17;24,94;-80,5\n;;;\nB;60,18;24,95;-101\n",
            "cp1252",
        ),
        (
            "CELL\tLAT\tLON\tSS-RSRP\n Töölö \t60°10'12\"N\t24.94 E\t−80.5 dBm\nB\t60.18\t24.95\t-101dBm\n",
            "utf-8",
        ),
    ],
)
def test_ways_of_saving_give_the_same_samples(tmp_path, text, encoding):
    measured = load(tmp_path, text, encoding)
    assert (measured.quantity, measured.values.tolist()) == ("rsrp_dbm", [-80.5, -101])
    assert measured.cell.tolist() == ["Töölö", "B"]
    np.testing.assert_allclose(measured.xy, [[24.94, 60.17], [24.95, 60.18]])


def test_vector_files_and_workbooks_are_read(tmp_path):
    table = pd.DataFrame({"PCI": [7, None], "Path loss [dB]": [90.0, 95.5], "lon": 24.9, "lat": [60.1, 60.2]})
    table.to_excel(tmp_path / "drive.xlsx", index=False)
    points = gpd.points_from_xy(table.pop("lon"), table.pop("lat"), crs=4326)
    gpd.GeoDataFrame(table, geometry=points).to_file(tmp_path / "drive.gpkg")
    for name in ("drive.xlsx", "drive.gpkg"):
        measured = raymap.load_measurements(tmp_path / name)
        assert (measured.quantity, measured.values.tolist()) == ("path_loss_db", [90, 95.5])
        assert measured.cell.tolist() == ["7", ""]


def test_codes_for_no_reading_are_counted(tmp_path):
    levels = ["-90", "-", "2147483647", "-200", "0", "99", "99", "weak", "-91"]
    measured = load(tmp_path, "lat,lon,rsrp\n" + "".join(f"60,24,{level}\n" for level in levels))
    assert measured.values.tolist() == [-90, -91]
    assert {note.key: note.count for note in measured.notes}["unmeasured_samples"] == 7


@pytest.mark.parametrize(
    ("column", "sign"), [("power_dbm", 1), ("rsrp_dbm", 1), ("path_gain_db", 1), ("path_loss_db", -1)]
)
def test_the_wrong_sign_is_named(tmp_path, column, sign):
    with pytest.raises(raymap.InputError, match=f"drive.csv, column '{column}'.*wrong sign"):
        load(tmp_path, f"lat,lon,{column}\n60,24,{sign * 80}\n60,24.1,{sign * 90}\n")


def test_a_column_of_transmitted_power_is_passed_over(tmp_path):
    measured = load(tmp_path, "lat,lon,power_dbm,PathLoss\n60,24,43,101\n")
    assert (measured.quantity, measured.values.tolist()) == ("path_loss_db", [101])


def test_an_unusual_column_can_be_named(tmp_path):
    text = "lat,lon,Messwert\n60,24,-77\n"
    with pytest.raises(raymap.InputError, match=r"no column of levels among.*Messwert.*column="):
        load(tmp_path, text)
    with pytest.raises(raymap.InputError, match="quantity="):
        load(tmp_path, text, column="messwert")
    assert load(tmp_path, text, column="messwert", quantity="power_dbm").values.tolist() == [-77]


@given(st.binary(max_size=200), st.sampled_from([b"", CLEAN.encode(), b"x,y,path_loss_db\n1,2,"]))
def test_any_bytes_give_samples_or_a_message(tmp_path_factory, tail, head):
    path = tmp_path_factory.mktemp("any") / "drive.csv"
    path.write_bytes(head + tail)
    try:
        measured = raymap.load_measurements(path)
    except raymap.InputError as error:
        assert "drive.csv" in str(error)
    else:
        assert len(measured.values) > 0 and np.isfinite(measured.values).all()


def test_the_cork_drive_test(shared):
    facts = raymap.inspect(shared / "inputs" / "routes" / "cork_drive_test.csv", kind="measurements")
    assert [facts[key] for key in ("count", "min_dbm", "median_dbm", "max_dbm")] == [1150, -113, -82, -51]
