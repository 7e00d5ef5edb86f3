import io
import zipfile

import pytest

import raymap
from raymap import InputError

DXF = "999\nmade by hand\n  0\nSECTION\n  2\nENTITIES\n  0\nENDSEC\n  0\nEOF\n"


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("plan.txt", DXF.replace("\n", "\r\n"), "DXF"),
        ("plan.dwg", b"AC1032" + bytes(100), "DWG"),
        ("tile.e57", b"ASTM-E57" + bytes(200), "E57 point cloud"),
        ("house.ifc", "ISO-10303-21;\nHEADER;\n", "IFC"),
        ("city.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nf 1 2 3\n", "OBJ"),
        ("sheet.pdf", "%PDF-1.7\n", "PDF"),
        ("plans.zip", zipped({"a.dxf": DXF, "b.dxf": DXF, "readme.txt": "Two plans"}), r"a\.dxf is a DXF"),
        ("cells.ods", zipped({"META-INF/manifest.xml": "<a/>", "content.xml": "<a/>"}), "OpenDocument"),
        ("cells.xls", "<html><table></table></html>", "web page"),
        ("city.gpkg", "version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_a_format_that_is_not_read_is_named(write, scene_of, name, content, words):
    for read in (raymap.inspect, scene_of, lambda path: scene_of(sites=path)):
        with pytest.raises(InputError, match=f"{words}.* does not read"):
            read(write(name, content))


def test_every_kind_of_input_names_it(write, scene_of):
    path = write("sheet.pdf", "%PDF-1.7\n")
    as_section = [lambda path: scene_of(terrain=path), lambda path: scene_of(drive={"route": path})]
    for read in (raymap.load_antenna, raymap.load_scene, raymap.load_measurements, *as_section):
        with pytest.raises(InputError, match="PDF"):
            read(path)


def test_a_manual_beside_the_data_is_passed_over(write):
    path = write("sites.zip", zipped({"manual.pdf": "%PDF-1.7\n", "sites.txt": "lat,lon\n60.1,24.9\n"}))
    assert raymap.inspect(path)["count"] == 1
