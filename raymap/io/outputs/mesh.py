"""A scene as the meshes and XML that Sionna RT loads."""

import json
import warnings
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import shapely

from raymap.compute.windows import map_grid
from raymap.errors import RaymapWarning
from raymap.geometry.triangles import building_triangles, ground_triangles
from raymap.io.outputs.staging import staged
from raymap.models.tracer import Tracer
from raymap.physics.materials import MATERIALS, complex_permittivity, material_permittivity
from raymap.scene.grid import Bounds, enclosing, widened
from raymap.scene.model import Scene
from raymap.scene.projection import true_north_deg
from raymap.scene.reach import MARGIN_M

THICKNESS_M = 10.0  # raymap's walls reflect as half-spaces, and Sionna's as slabs
FOUNDATION_M = 1.0  # on a slope, walls go this far into the ground so that no slit opens under them
LOADING_MHZ = 3500.0  # Sionna evaluates materials here, before its user can set a frequency


def export_meshes(scene: Scene, folder: str | Path) -> Path:
    """Write `scene.xml` and its meshes into `folder`, and return the file for `sionna.rt.load_scene`.

    Coordinates are metres from the map's centre, as Sionna's are single precision. `scene.json` gives that
    origin and the radios' positions. Vegetation is left out.
    """
    folder, tracer, bounds = Path(folder), Tracer(scene), map_grid(scene).bounds
    origin = np.array([round((bounds[0] + bounds[2]) / 2), round((bounds[1] + bounds[3]) / 2), 0.0])
    if scene.vegetation is not None:
        warnings.warn("Sionna RT has no model of woodland, so it is left out.", RaymapWarning, stacklevel=2)
    root = Element("scene", version="2.1.0")
    with staged(folder) as scratch:
        (scratch / "meshes").mkdir()
        for name, (material, triangles) in _shapes(scene, tracer, bounds).items():
            _write_ply(scratch / "meshes" / f"{name}.ply", triangles - origin)
            _add_material(root, f"{name}-material", material, scene)
            shape = SubElement(root, "shape", type="ply", id=name)
            SubElement(shape, "string", name="filename", value=f"meshes/{name}.ply")
            SubElement(shape, "boolean", name="face_normals", value="true")
            SubElement(shape, "ref", name="bsdf", id=f"{name}-material")
        indent(root)
        ElementTree(root).write(scratch / "scene.xml", encoding="utf-8")
        placement = json.dumps(_placement(scene, tracer, origin), indent=2)
        (scratch / "scene.json").write_text(placement, encoding="utf-8")
    return folder / "scene.xml"


def _shapes(scene: Scene, tracer: Tracer, bounds: Bounds) -> dict[str, tuple[str, np.ndarray]]:
    """Material and triangles, by a name that is safe for a file."""
    buildings, shapes = scene.buildings, {}
    for number, material in enumerate(np.unique(buildings.material).tolist()):
        chosen = buildings.material == material
        base_m, mean_m = _footings_m(buildings.footprints[chosen], tracer)
        triangles = building_triangles(
            buildings.footprints[chosen], base_m, mean_m + buildings.height_m[chosen]
        )
        shapes[f"buildings-{material if material in MATERIALS else number}"] = material, triangles
    if len(buildings.footprints):
        bounds = enclosing([bounds, tuple(shapely.total_bounds(buildings.footprints))])
    if scene.terrain or not scene.trace.ground or scene.trace.ground_material:
        ground = ground_triangles(
            widened(bounds, MARGIN_M), scene.terrain.grid if scene.terrain else None, tracer.altitude_m
        )
        shapes["ground"] = scene.trace.ground_material or "concrete", ground
    return shapes


def _footings_m(footprints: np.ndarray, tracer: Tracer) -> tuple[np.ndarray, np.ndarray]:
    """The altitude at which each building's walls start, and the one from which its height counts."""
    xy, building = shapely.get_coordinates(footprints, return_index=True)
    altitude_m = tracer.altitude_m(xy)
    lowest_m = np.full(len(footprints), np.inf)
    np.minimum.at(lowest_m, building, altitude_m)
    buried_m = FOUNDATION_M if tracer.scene.terrain else 0.0
    return lowest_m - buried_m, np.bincount(building, altitude_m) / np.bincount(building)


def _add_material(root: Element, identifier: str, name: str, scene: Scene) -> None:
    """By name where Sionna can follow the frequency; it refuses a named material outside its range."""
    frequencies_mhz = [*(radio.frequency_mhz for radio in scene.transmitters), LOADING_MHZ]
    own, fit = scene.materials.get(name), MATERIALS.get(name)
    values = {"thickness": THICKNESS_M, "scattering_coefficient": scene.trace.scattered_share**0.5}
    if not own and fit and all(fit.lowest_ghz <= mhz / 1000 <= fit.highest_ghz for mhz in frequencies_mhz):
        material = SubElement(root, "bsdf", type="itu-radio-material", id=identifier)
        SubElement(material, "string", name="type", value=name)
    else:
        material = SubElement(root, "bsdf", type="radio-material", id=identifier)
        if own:
            values |= {
                "relative_permittivity": own.relative_permittivity,
                "conductivity": own.conductivity_s_per_m,
            }
        else:
            found = material_permittivity(name, frequency_mhz=frequencies_mhz[0])
            of_one_siemens = complex_permittivity(1, 1, frequency_mhz=frequencies_mhz[0])
            values |= {"relative_permittivity": found.real, "conductivity": found.imag / of_one_siemens.imag}
    for key, value in values.items():
        SubElement(material, "float", name=key, value=f"{value:.6g}")


def _write_ply(path: Path, triangles: np.ndarray) -> None:
    # Sionna finds diffracting edges only between triangles that share their vertices.
    vertices, corners = np.unique(triangles.reshape(-1, 3).round(3), axis=0, return_inverse=True)
    corners = corners.reshape(-1, 3)
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    faces = np.zeros(len(corners), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, corners
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    path.write_bytes(header.encode("ascii") + vertices.astype("<f4").tobytes() + faces.tobytes())


def _placement(scene: Scene, tracer: Tracer, origin: np.ndarray) -> dict[str, Any]:
    def described(radios: tuple[Any, ...], *keys: str) -> list[dict[str, Any]]:
        xyz = np.array([(radio.x, radio.y, radio.height_m) for radio in radios], float).reshape(-1, 3)
        xyz[:, 2] += tracer.altitude_m(xyz[:, :2])
        return [
            {key: getattr(radio, key) for key in ("name", "azimuth_deg", "tilt_deg", *keys)}
            | {"position": at}
            for radio, at in zip(radios, (xyz - origin).round(3).tolist(), strict=True)
        ]

    return {
        "crs": scene.crs.to_string(),
        "origin": origin.tolist(),
        "true_north_deg": true_north_deg(scene.crs, origin[0], origin[1]),
        "credit": scene.credit,
        "transmitters": described(scene.transmitters, "frequency_mhz", "power_dbm"),
        "receivers": described(scene.receivers),
    }
