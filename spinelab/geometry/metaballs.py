"""The model spine: the level set Σ c_k / |x − x_k|² = 1 of balls on a shaft, a neck and a head."""

import numpy as np

from spinelab.compute import Array, kernel
from spinelab.geometry.refine import refine
from spinelab.geometry.topology import edges_of, graph

SHAFT_RADIUS = 0.6
NECK_BOTTOM = 0.8
HEAD_BOTTOM = 2.0
HEAD_TOP = 3.4

_SHAFT = np.outer(np.linspace(-2, 2, 17), [1, 0, 0])
_NECK = np.outer(np.linspace(0.5, 2.2, 41), [0, 0, 1])
_CENTRES = np.vstack([_SHAFT, _NECK, [[0, 0, 2.7]]])
_PART = np.repeat([0, 1, 2], [len(_SHAFT), len(_NECK), 1])
_BOX = np.array([[-2.8, -1.1, -0.9], [2.8, 1.1, 3.7]])


def spine_mesh(neck_width: float, faces: int) -> tuple[Array, Array]:
    weights = _weights(neck_width)
    rough = 0.15
    spacing = rough * np.sqrt(len(_march(weights, rough)[1]) / faces)
    # A grid cannot resolve a thin neck, so a thicker one is meshed and then squeezed.
    widths = np.linspace(max(neck_width, 5 * spacing), neck_width, 4)
    vertices, triangles = _march(_weights(widths[0]), spacing)
    first, second = edges_of(triangles).ends.T
    links = graph(first, second, len(vertices))
    for width in widths:
        evened = (vertices + links @ vertices / links.sum(axis=1)[:, None]) / 2
        vertices = _project(evened, _weights(width))
    vertices, triangles, _ = refine(vertices, triangles, 1.7 * spacing)
    return _project(vertices, weights), triangles


def _weights(neck_width: float) -> Array:
    """The balls' weights that give the shaft its radius, the head its top and the waist."""

    def influence(points: Array) -> Array:
        closeness = 1 / ((points[:, None] - _CENTRES) ** 2).sum(axis=2)
        return closeness @ np.eye(3)[_PART]

    fixed = influence(np.array([[0, 0, -SHAFT_RADIUS], [0, 0, HEAD_TOP]]))
    # Measured diagonally, between the long and the short axis of a slightly oval waist.
    offset = np.full(400, neck_width / np.sqrt(8))
    along_neck = influence(np.c_[offset, offset, np.linspace(NECK_BOTTOM, 2.2, 400)])
    waist = 200
    for _ in range(8):
        weights = np.linalg.solve(np.vstack([fixed, along_neck[waist]]), np.ones(3))
        waist = int(np.argmin(along_neck @ weights))
    return weights[_PART]


def _march(weights: Array, spacing: float) -> tuple[Array, Array]:
    from skimage.measure import marching_cubes

    x, y, z = (np.arange(low, high + spacing, spacing) for low, high in _BOX.T)
    vertices, faces, _, _ = marching_cubes(_depths(x, y, z, _CENTRES, weights), 0.0)
    return _BOX[0] + spacing * vertices.astype(float), faces.astype(np.int64)


@kernel
def _depths(x: Array, y: Array, z: Array, centres: Array, weights: Array) -> Array:
    """1/f − 1 on a grid: zero on the surface, and unlike f nearly linear across it."""
    depths = np.zeros((len(x), len(y), len(z)))
    for i in range(len(x)):
        for j in range(len(y)):
            row = depths[i, j]
            for ball in range(len(weights)):
                flat = (x[i] - centres[ball, 0]) ** 2 + (y[j] - centres[ball, 1]) ** 2 + 1e-12
                for k in range(len(z)):
                    row[k] += weights[ball] / (flat + (z[k] - centres[ball, 2]) ** 2)
            for k in range(len(z)):
                row[k] = 1 / row[k] - 1
    return depths


def _project(points: Array, weights: Array) -> Array:
    points = points.copy()
    _descend(points, _CENTRES, weights)
    return points


@kernel
def _descend(points: Array, centres: Array, weights: Array) -> None:
    """Damped Newton steps along the gradient, onto the level set."""
    for point in points:
        for _ in range(60):
            f = gx = gy = gz = 0.0
            for ball in range(len(weights)):
                dx = point[0] - centres[ball, 0]
                dy = point[1] - centres[ball, 1]
                dz = point[2] - centres[ball, 2]
                inverse = 1 / (dx * dx + dy * dy + dz * dz)
                f += weights[ball] * inverse
                slope = -2 * weights[ball] * inverse * inverse
                gx, gy, gz = gx + slope * dx, gy + slope * dy, gz + slope * dz
            if abs(f - 1) < 1e-7:
                break
            reach = min(1 - f, 0.05) / (gx * gx + gy * gy + gz * gz)
            point[0] += reach * gx
            point[1] += reach * gy
            point[2] += reach * gz
