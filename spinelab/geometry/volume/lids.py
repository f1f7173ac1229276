"""Fans of triangles that shut the openings of a surface, or of a part of it."""

from typing import NamedTuple

import numpy as np

from spinelab.compute import Array
from spinelab.geometry.topology import components, graph


class Lids(NamedTuple):
    points: Array  # those given, and then the fans' apexes
    corners: Array
    owners: Array  # for each triangle, the face on whose edge it stands
    normals: Array  # of each triangle's whole lid, of length 1

    @property
    def triangles(self) -> Array:
        return self.points[self.corners]


def lids_on(points: Array, corners: Array, sheets: Array) -> Lids:
    """One for each loop of these faces' outline. Two `sheets` share no loop."""
    nodes = sheets[:, None] * len(points) + corners
    used, tails = np.unique(nodes.ravel(), return_inverse=True)
    heads = np.roll(tails.reshape(-1, 3), -1, axis=1).ravel()
    codes = np.minimum(tails, heads) * len(used) + np.maximum(tails, heads)
    codes, sides, edge = np.unique(codes, return_index=True, return_inverse=True)
    net = np.bincount(edge, np.sign(heads - tails))
    ends, times = np.array(np.divmod(codes, max(len(used), 1))), abs(net).astype(int)
    tails, heads = np.where(net > 0, ends, ends[::-1]).repeat(times, axis=1)
    if not len(tails):
        return Lids(points, np.empty((0, 3), int), np.empty(0, int), np.empty((0, 3)))
    _, loop = np.unique(components(graph(tails, heads, len(used)))[tails], return_inverse=True)
    points, fans = fans_on(points, used[np.c_[heads, tails]] % len(points), loop)
    normals = sums(loop, normals_of(points[fans]))[loop]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    return Lids(points, fans, sides.repeat(times) // 3, normals)


def fans_on(points: Array, ends: Array, loop: Array) -> tuple[Array, Array]:
    """The points with an apex added amid each loop, and a triangle from each edge to its apex."""
    first, second = points[ends.T]
    lengths = np.linalg.norm(second - first, axis=1, keepdims=True)
    apexes = sums(loop, lengths * (first + second) / 2) / sums(loop, lengths)
    return np.r_[points, apexes], np.c_[ends, len(points) + loop]


def chords_of(fans: Array) -> Array:
    """For each run of a fan's triangles short of the whole, one from its two ends to the apex."""
    if not len(fans):
        return fans
    size = fans.max() + 1
    used, ends = np.unique((fans[:, 2:] * size + fans[:, :2]).ravel(), return_inverse=True)
    tails, heads = ends.reshape(-1, 2).T
    order = np.argsort(components(graph(tails, heads, len(used))), kind="stable")
    net = np.bincount(tails, minlength=len(used)) - np.bincount(heads, minlength=len(used))
    first, last = (used[order].repeat((sign * net[order]).clip(0)) for sign in (1, -1))
    return np.c_[first % size, last % size, first // size]


def volume_of(triangles: Array) -> float:
    """What closed triangles that face outward enclose."""
    return float((normals_of(triangles) * triangles[:, 0]).sum() / 3)


def normals_of(triangles: Array) -> Array:
    """As long as their triangles are large."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def sums(groups: Array, rows: Array) -> Array:
    return np.column_stack([np.bincount(groups, column) for column in rows.T])
