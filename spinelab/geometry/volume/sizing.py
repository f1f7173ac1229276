"""How small the cytosol's cells must be: in a thin neck or gap, and beside a small region."""

from collections.abc import Iterable

import numpy as np

from spinelab.compute import Array
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.outline import half_width, outline
from spinelab.geometry.volume.hull import Hull
from spinelab.geometry.volume.lids import normals_of, sums
from spinelab.geometry.volume.octree import AROUND, Wishes, dilated, halved, keys_at

_OF_THICKNESS, _USUAL_CELLS = 0.5, 15_000
# How well normals within three cubes agree: 1 on a plane, 0.71 at a square edge, 0 round a neck.
_THIN, _SHARP, _CURVED = 0.6, 0.8, 0.9
_ACROSS_A_SINK = 12
_BAND = 1.2  # lids with this many times its own area make a region a band round a tube
_SMALLEST = 0.004  # µm
_MOST_THIN, _MOST_AT_MOUTHS = 6000, 600  # cubes of one size; more are the noise of a rough mesh


def usual_size(hull: Hull) -> float:
    """Half the volume over the area, unless that gives too many cells."""
    return float(f"{max(_OF_THICKNESS * hull.thickness, np.cbrt(hull.volume / _USUAL_CELLS)):.2g}")


def thin_places(hull: Hull) -> tuple[Wishes, float]:
    """Wishes, and the size at which there were too many to go on with, or else 0.

    Flow crowds round a sharp rim at a neck's mouth, which gets smaller cells than the neck.
    """
    faces = hull.triangles[: len(hull.areas)]
    pieces = np.where(hull.inner[:, None, None], faces[:, ::-1], faces)[hull.walls]
    side = usual_size(hull)
    origin, smallest = hull.points.min(axis=0) - 3 * side, min(_SMALLEST, side / 4)
    found = [Wishes(np.empty((0, 3)), np.empty(0))]
    necks: list[tuple[float, Array]] = []
    while len(pieces) and side > smallest:
        pieces = halved(pieces, lambda _, side=side: side)[0]  # type: ignore[misc]
        centres = pieces.mean(axis=1)
        keys, home = np.unique(keys_at(centres - origin, side), return_inverse=True)
        agreement, is_reflex = _bending(keys, home, centres, normals_of(pieces))
        if len(found) > 1 and (agreement < _THIN).sum() > _MOST_THIN:
            return joined(found), 2 * side
        wanted = (agreement < _THIN)[home]
        for size, near in necks[-2:]:
            sharp = (is_reflex & (agreement < _SHARP))[home]
            at_mouth = sharp & np.isin(keys_at(centres - origin, size), near)
            wanted |= at_mouth & (len(np.unique(home[at_mouth])) <= _MOST_AT_MOUTHS)
        found.append(Wishes(centres[wanted], np.full(wanted.sum(), side)))
        necks.append((side, dilated(keys[agreement < _THIN])))
        pieces, side = pieces[np.isin(keys, dilated(keys[agreement < _CURVED]))[home]], side / 2
    return joined(found), 0.0


def round_region(mesh: Mesh, hull: Hull, faces: Array, across: float) -> Wishes:
    """Along its outline, so many cells to its half-width."""
    size = max(min(half_width(mesh, faces), half_width(mesh, ~faces)) / across, _SMALLEST / 4)
    if size >= usual_size(hull):
        return Wishes(np.empty((0, 3)), np.empty(0))
    first, second = outline(mesh, faces)[1].transpose(1, 0, 2)
    steps = np.linspace(0, 1, int(np.linalg.norm(second - first, axis=1).max() / size) + 2)
    points = (first + steps[:, None, None] * (second - first)).reshape(-1, 3)
    return Wishes(hull.framed(points), np.full(len(points), size))


def across_a_sink(mesh: Mesh, hull: Hull, faces: Array) -> float:
    """How many cells it wants to its half-width. A band absorbs at its lids, however thin it is."""
    plugs, chords, lids, _ = hull.enclosure(faces & hull.walls & ~hull.inner)
    area = sum((normals_of(each.triangles) * each.normals).sum() for each in (lids, chords))
    area += (normals_of(hull.lids.triangles[plugs]) * hull.lids.normals[plugs]).sum()
    if area < _BAND * mesh.areas[faces].sum():
        return _ACROSS_A_SINK
    return _ACROSS_A_SINK * min(half_width(mesh, faces) / np.sqrt(area / np.pi), 1)


def joined(wishes: Iterable[Wishes]) -> Wishes:
    return Wishes(*map(np.concatenate, zip(*wishes, strict=True)))


def _bending(keys: Array, home: Array, centres: Array, normals: Array) -> tuple[Array, Array]:
    """Round each cube: how well the normals agree, and whether the wall juts into the cytosol."""
    areas = np.linalg.norm(normals, axis=1, keepdims=True)
    own = sums(home, np.c_[normals, areas * centres, areas, (normals * centres).sum(axis=1)])
    around = np.zeros_like(own)
    for shift in AROUND:
        places = np.searchsorted(keys, keys + shift).clip(max=len(keys) - 1)
        around += own[places] * (keys[places] == keys + shift)[:, None]
    normal, middle, _, moment = np.split(around / around[:, [6]], [3, 6, 7], axis=1)
    return np.linalg.norm(normal, axis=1), moment[:, 0] < (normal * middle).sum(axis=1)
