"""The image method by brute force, in 3D with vector fields. It shares nothing with the engine."""

import itertools

import numpy as np
import shapely

from tests.engine.kit import WAVELENGTH_M

CONCRETE = 5.24 - 1j * 17.975 * 0.0462 * 3.5**0.7822 / 3.5


def faces_of(blocks, ground):
    """Each as a point, an outward normal, and a test for lying on it."""
    faces = []
    for outline, height_m in blocks:
        ring = np.array(shapely.orient_polygons(outline).exterior.coords)
        for start, end in itertools.pairwise(ring):
            along = end - start

            def on_wall(point, start=start, along=along, height_m=height_m):
                return 0 < (point[:2] - start) @ along / (along @ along) < 1 and 0 < point[2] < height_m

            faces.append(
                (np.append(start, 0), np.array([along[1], -along[0], 0]) / np.hypot(*along), on_wall)
            )
    return faces + [(np.zeros(3), np.array([0.0, 0, 1]), lambda point: True)] * ground


def blocked(walls, start, end):
    for point, normal, on_face in walls:
        before, after = (start - point) @ normal, (end - point) @ normal
        crosses = before * after < 0 and min(abs(before), abs(after)) > 1e-7
        if crosses and on_face(start + (end - start) * before / (before - after)):
            return True
    return False


def images_of(faces, source, depth):
    """Every sequence of faces, with the source's image after each."""
    level = [((), (source,))]
    for _ in range(depth + 1):
        yield from level
        level = [
            ((*sequence, face), (*images, images[-1] - 2 * away * face[1]))
            for sequence, images in level
            for face in faces
            if (away := (images[-1] - face[0]) @ face[1]) > 0
        ]


def vertices_of(sequence, images, receiver):
    vertices = [receiver]
    for (point, normal, on_face), image in zip(sequence[::-1], images[:0:-1], strict=True):
        front, behind = (vertices[0] - point) @ normal, (image - point) @ normal
        hit = vertices[0] + (image - vertices[0]) * front / (front - behind)
        if front <= 0 or not on_face(hit):
            return None
        vertices.insert(0, hit)
    return [images[0], *vertices]


def fresnel_share(sequence, vertices, vertical):
    ways = np.diff(vertices, axis=0)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    level = np.cross([0, 0, 1], ways[0])
    field = np.cross(ways[0], level) if vertical else level
    field = field / np.linalg.norm(field)
    for (_, normal, _), before, after in zip(sequence, ways, ways[1:], strict=False):
        cosine = -before @ normal
        root = np.sqrt(CONCRETE - 1 + cosine**2)
        across = np.cross(before, normal) / np.linalg.norm(np.cross(before, normal))
        te = (cosine - root) / (cosine + root) * (field @ across) * across
        tm = (CONCRETE * cosine - root) / (CONCRETE * cosine + root) * (field @ np.cross(across, before))
        field = te + tm * np.cross(across, after)
    return np.sum(np.abs(field) ** 2)


def image_gains(blocks, source, receivers, depth, *, physical=False, vertical=True):
    """With `physical`, walls and ground are concrete."""
    walls, faces = faces_of(blocks, False), faces_of(blocks, physical)
    candidates = list(images_of(faces, np.array(source, float), depth))
    gains = np.zeros(len(receivers))
    for index, receiver in enumerate(receivers):
        for sequence, images in candidates:
            vertices = vertices_of(sequence, images, receiver)
            if vertices and not any(blocked(walls, *leg) for leg in itertools.pairwise(vertices)):
                share = fresnel_share(sequence, vertices, vertical) if physical else 0.5 ** len(sequence)
                gains[index] += (
                    share * (WAVELENGTH_M / (4 * np.pi * np.linalg.norm(receiver - images[-1]))) ** 2
                )
    return gains
