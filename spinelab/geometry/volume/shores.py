"""Where a region that absorbs begins, to within much less than a cell.

A cell whose centre lies beyond the region's lid is held, and a link to it conducts as if it ended
at the lid (Gibou, Fedkiw, Cheng and Kang 2002).
"""

from typing import NamedTuple

import numpy as np

from spinelab.compute import Array, dot
from spinelab.geometry.topology import components
from spinelab.geometry.volume.cells import Cells
from spinelab.geometry.volume.hull import Enclosure
from spinelab.geometry.volume.lids import normals_of, sums
from spinelab.geometry.volume.solid import contains, solid_of

_NEAREST = 0.03  # of a cell's side
_SHALLOW = 0.9  # a patch whose shadow has this share of its area absorbs at its faces


class Shore(NamedTuple):
    held: Array
    leak: Array  # each other cell's conductance to the region, in µm
    missed: float  # the share of its boundary that lies in cells which are not drained


class _Plugs(NamedTuple):
    """The crumbs of the surface's own lids that lie within a region."""

    crumbs: Array
    normals: Array


def shore_of(cells: Cells, faces: Array) -> Shore:
    return cells.mesh.recall("shores", (cells, faces.tobytes()), lambda: _shore(cells, faces), 8)


def _shore(cells: Cells, faces: Array) -> Shore:
    from scipy.spatial import cKDTree  # slow to import

    hull = cells.hull
    outer = faces & hull.walls & ~hull.inner
    plugs = _plugs(cells, hull.enclosure(outer))
    plugged = _plugged(cells, plugs)
    outer &= ~_shallow(cells, outer)
    shares, film = cells.shares(outer), cells.film(faces) + plugged
    points, normals = _boundary(cells, faces, outer, plugs)
    heights, reached = np.where(shares > 0.5, -cells.sizes, cells.sizes) / 2, shares > 0
    if len(points):
        gaps, nearest = cKDTree(points).query(cells.nodes, distance_upper_bound=2 * cells.size)
        near = np.flatnonzero(gaps < 2 * cells.sizes)
        rises = (cells.nodes[near] - points[nearest[near]]) * normals[nearest[near]]
        heights[near] = rises.sum(axis=1)
        crossed = cells.cell_of(points)
        reached[crossed[crossed >= 0]] = True
    # A cell that the region only grazes would widen it by half a cell.
    covered = film >= (cells.film(np.ones(len(faces), bool)) + plugged) / 2
    held = (heights < 0) & ((shares > 0.5) | reached & covered) | (shares > 0.999)
    heights = np.where(
        held, np.minimum(heights, 0), np.maximum(abs(heights), _NEAREST * cells.sizes)
    )
    leak = film / heights.clip(1e-300) * ~held
    first, second, conductances = cells.links
    for own, other in ((first, second), (second, first)):
        ends = ~held[own] & held[other]
        shortening = 1 - heights[other[ends]] / heights[own[ends]]
        leak += np.bincount(own[ends], conductances[ends] * shortening, len(leak))
    crossed = cells.cell_of(points)
    crossed = crossed[crossed >= 0]
    missed = ~held[crossed] & (leak[crossed] == 0)
    return Shore(
        held,
        leak,
        dot(missed, cells.sizes[crossed] ** 2) / (np.square(cells.sizes[crossed]).sum() or 1),
    )


def _shallow(cells: Cells, faces: Array) -> Array:
    own, hull = np.flatnonzero(faces), cells.hull
    shallow = np.zeros(len(faces), bool)
    if len(own):
        patch = components(cells.mesh.adjacency[own][:, own])
        shadows = np.linalg.norm(sums(patch, normals_of(hull.triangles[own])), axis=1)
        shallow[own] = (shadows > _SHALLOW * np.bincount(patch, hull.areas[own]))[patch]
    return shallow


def _plugs(cells: Cells, enclosure: Enclosure) -> _Plugs:
    lids, chords = cells.hull.lids, enclosure.chords
    own = np.isin(np.arange(len(lids.owners)), enclosure.plugs)
    near = np.flatnonzero(own | np.isin(lids.corners[:, 2], chords.corners[:, 2]))
    if not len(near):
        return _Plugs(np.empty((0, 3, 3)), np.empty((0, 3)))
    crumbs, parents = cells.tree.crumbs(lids.triangles[near])
    parents, centres = near[parents], crumbs.mean(axis=1, keepdims=True)
    cover = own[parents].astype(int)
    for apex, chord, normal in zip(
        chords.corners[:, 2], chords.triangles, chords.normals, strict=True
    ):
        sides = np.sign(np.cross(np.roll(chord, -1, axis=0) - chord, centres - chord) @ normal)
        cover += np.trunc(sides.mean(axis=1)).astype(int) * (lids.corners[parents, 2] == apex)
    return _Plugs(crumbs[cover > 0], lids.normals[parents[cover > 0]])


def _plugged(cells: Cells, plugs: _Plugs) -> Array:
    """Their area on each cell."""
    crumbs, normals = plugs
    if not len(crumbs):
        return np.zeros(len(cells))
    depth = 1e-3 * cells.sizes.min() * normals
    found = cells.cell_of(crumbs.mean(axis=1) - depth)
    areas = np.linalg.norm(normals_of(crumbs), axis=1)
    return np.bincount(found[found >= 0], areas[found >= 0], len(cells))


def _boundary(cells: Cells, faces: Array, outer: Array, plugs: _Plugs) -> tuple[Array, Array]:
    """Points where the free cytosol ends at the region's lids or faces, and the way into it."""
    hull = cells.hull
    own, (*_, lids, enclosure) = hull.points[hull.corners[faces]], hull.enclosure(outer)
    crumbs, parents = cells.tree.crumbs(np.concatenate([own, lids.triangles]))
    normals = np.concatenate([hull.inward[faces], lids.normals])[parents]
    crumbs, normals = np.r_[crumbs, plugs.crumbs], np.r_[normals, -plugs.normals]
    points = crumbs.mean(axis=1) + 1e-3 * cells.sizes.min() * normals
    is_free = contains(hull.solid, points)
    if outer.any():
        is_free &= ~contains(solid_of(enclosure), points)
    return points[is_free], normals[is_free]
