"""Uneven meshes with exact answers, and the real ones where they are at hand."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from trimesh.creation import icosphere

import spinelab as sl

SHARED = Path(__file__).parents[2] / "shared" / "meshes"


def real(name):
    if not SHARED.is_dir():
        pytest.skip("the real meshes are not beside this checkout")
    return SHARED / name


@cache
def even_sphere(subdivisions=5):
    ball = icosphere(subdivisions)
    return sl.Surface(ball.vertices, ball.faces)


@cache
def graded_sphere(subdivisions=5):
    """A conformal map of the unit sphere onto itself, after which face areas span 9:1."""
    ball = icosphere(subdivisions)
    x, y, z = ball.vertices.T
    pull = np.tanh(np.log(3) / 2)
    moved = np.c_[x * np.sqrt(1 - pull**2), y * np.sqrt(1 - pull**2), z + pull]
    return sl.Surface(moved / (1 + pull * z)[:, None], ball.faces)


@cache
def random_sphere(points=10_000):
    vertices = np.random.default_rng(0).normal(size=(points, 3))
    vertices /= np.linalg.norm(vertices, axis=1, keepdims=True)
    return sl.Surface(vertices, ConvexHull(vertices).simplices)


SPHERES = {"even": even_sphere, "graded": graded_sphere, "random": random_sphere}


def joined(*surfaces):
    offsets = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])
    faces = [surface.faces + offset for surface, offset in zip(surfaces, offsets, strict=False)]
    return sl.Surface(np.vstack([surface.vertices for surface in surfaces]), np.vstack(faces))


def close_sheets(gap=0.01, faces=2000):
    """Two unconnected unit squares, with regions lower and upper."""
    sheet = sl.shapes.square(faces=faces)
    both = joined(sheet, sl.Surface(sheet.vertices + [0, 0, gap], sheet.faces))
    upper = both.centroids[:, 2] > gap / 2
    return both.with_regions({"lower": ~upper, "upper": upper})


def revolved(radii, heights, around=48):
    """A surface of revolution about z; a radius of zero at either end closes it."""
    angles = 2 * np.pi * (np.arange(around) + 0.5 * np.arange(len(radii))[:, None]) / around
    rings = np.asarray(radii)[:, None]
    vertices = np.stack(
        [
            rings * np.cos(angles),
            rings * np.sin(angles),
            np.repeat(heights, around).reshape(-1, around),
        ],
        axis=-1,
    ).reshape(-1, 3)
    i, j = np.indices((len(radii) - 1, around)).reshape(2, -1)
    a, b = i * around + j, i * around + (j + 1) % around
    faces = np.r_[np.c_[a, a + around, b], np.c_[b, a + around, b + around]]
    vertices, index = np.unique(vertices.round(12) + 0.0, axis=0, return_inverse=True)
    faces = index[faces]
    return sl.Surface(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def sphere_on_tube(radius=0.3, tube=0.075, length=0.6, extra=0.1, spacing=0.01, around=96):
    """The tube runs from z = −extra up to z = length, where the sphere sits on it."""
    opening = np.arcsin(tube / radius)
    polar = np.linspace(0, np.pi - opening, round(np.pi * radius / spacing))
    down = np.linspace(length, -extra, round((length + extra) / spacing) + 1)[1:]
    centre = length + radius * np.cos(opening)
    radii = np.r_[radius * np.sin(polar), np.full(len(down), tube)]
    return revolved(radii, np.r_[centre + radius * np.cos(polar), down], around)
