"""How a surface is stood up and looked at, in the browser and in exported pictures alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinelab.compute import Array
from spinelab.geometry.select import Point
from spinelab.geometry.surface import Surface, mesh_of
from spinelab.geometry.topology import face_normals

FIELD_OF_VIEW = 25.0  # degrees, from top to bottom
_SURROUNDINGS = 0.6  # µm that are seen round a spine, so that its base can be judged
_HALF_HEIGHT = float(np.tan(np.radians(FIELD_OF_VIEW / 2)))


class Pose(NamedTuple):
    """Puts a surface upright (y up) in the cube from −1 to 1."""

    centre: Array
    axes: Array
    size: float

    def stage(self, points: Array) -> Array:
        return _along(self.axes, points - self.centre) / self.size


def _along(axes: Array, points: Array) -> Array:
    """`points @ axes.T`, which BLAS's threads can make five times slower on busy cores."""
    return np.einsum("...j,kj->...k", points, axes)


def pose_of(surface: Surface) -> Pose:
    shape = surface.origin.recipe.get("shape") if surface.origin else None
    parts = tuple(np.asarray(surface.regions.get(name, ())).tobytes() for name in ("head", "neck"))
    return mesh_of(surface).memo("pose", (shape, parts), lambda: _pose(surface, shape))


def _pose(surface: Surface, shape: str | None) -> Pose:
    if shape in ("spine", "cylinder"):
        axes = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
    else:
        axes = np.eye(3) if shape else _natural_axes(surface)
    if shape == "spine":
        return Pose(np.array([0, 0, 1.4]), axes, 2.5)  # the same for every neck
    turned = _along(axes, surface.vertices)
    middle = (turned.min(axis=0) + turned.max(axis=0)) / 2
    return Pose(middle @ axes, axes, float(np.ptp(turned, axis=0).max() / 2))


def _natural_axes(surface: Surface) -> Array:
    """The head goes on top, and the broadest side faces the viewer."""
    offsets = surface.centroids - np.average(surface.centroids, 0, surface.areas)
    spread = (offsets.T * surface.areas) @ offsets
    up = np.linalg.eigh(spread)[1][:, 1]
    up *= np.sign(up[np.argmax(abs(up))])
    head = surface.regions.get("head")
    if head is not None and head.any() and not head.all():
        neck = surface.regions.get("neck", _border(surface, head))
        below = neck if neck.any() else ~head
        # By area, so that a camera still finds its spine when the faces are refined.
        top, foot = (np.average(offsets[part], 0, surface.areas[part]) for part in (head, below))
        up = top - foot
    up = up / np.linalg.norm(up) if up.any() else np.array([0.0, 1, 0])
    plane = np.linalg.svd(up[None])[2][1:]
    right = np.linalg.eigh(plane @ spread @ plane.T)[1][:, 1] @ plane
    # Where there is no tip, proteins start at the greatest z, so that side is the front.
    right *= np.copysign(1, np.cross(right, up)[2])
    return np.array([right, up, np.cross(right, up)])


def _border(surface: Surface, inside: Array) -> Array:
    """The faces round a region. The middle of a whole dendrite says nothing of a spine's axis."""
    return ~inside & (mesh_of(surface).adjacency @ inside > 0)


@dataclass(frozen=True)
class Camera:
    """A place to look from and a point to look at, on the stage."""

    position: Point
    target: Point = (0.0, 0.0, 0.0)

    @classmethod
    def framing(cls, surface: Surface, aspect: float) -> "Camera":
        """From a little above, and just far enough to see it all."""
        toward = np.array([0.0, 0.3, 1.0]) / np.hypot(0.3, 1)
        seen = _along(cls(tuple(toward)).axes, pose_of(surface).stage(surface.vertices))
        needed = np.maximum(abs(seen[:, 0]) / aspect, abs(seen[:, 1]) * 1.1) / (0.92 * _HALF_HEIGHT)
        return cls(tuple((toward * (needed + seen[:, 2]).max()).tolist()))

    @classmethod
    def on_spine(cls, surface: Surface) -> "Camera":
        """Close on the head and neck, from the side where the least is in the way."""
        body = surface.mask("head") | surface.regions.get("neck", False)
        points = (pose := pose_of(surface)).stage(surface.centroids)
        middle = (points[body].min(axis=0) + points[body].max(axis=0)) / 2
        radius = np.linalg.norm(points[body] - middle, axis=1).max()
        distance = (radius + _SURROUNDINGS / pose.size) / _HALF_HEIGHT
        near = ~body & (np.linalg.norm(points - middle, axis=1) < distance)
        others, areas = points[near] - middle, surface.areas[near]

        def in_the_way(toward: Array) -> float:
            along = others @ toward
            aside = np.linalg.norm(others - np.outer(along, toward), axis=1)
            return float(areas[(along > radius / 2) & (aside < 0.8 * radius)].sum())

        sides = [
            np.array([np.sin(bearing), rise, np.cos(bearing)]) / np.hypot(rise, 1)
            for rise in (0.3, 0.8)
            for bearing in np.radians([0, 180, 30, -30, 150, -150, 60, -60, 120, -120])
        ]
        position = middle + distance * min(sides, key=in_the_way)
        return cls(tuple(position.tolist()), tuple(middle.tolist()))

    @property
    def axes(self) -> Array:
        """Right, up and backward."""
        back = np.subtract(self.position, self.target) + [0, 0, 1e-9]
        right = np.cross([0, 1, 0], back)
        axes = np.array([right, np.cross(back, right), back])
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    @property
    def height(self) -> float:
        """How much of the stage the picture spans from top to bottom, at the target."""
        return 2 * _HALF_HEIGHT * float(np.linalg.norm(np.subtract(self.position, self.target)))

    def project(self, staged: Array) -> Array:
        """Across and up, in half picture heights from the centre; and 1/depth."""
        seen = _along(self.axes, staged - self.position)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.c_[seen[:, :2] / _HALF_HEIGHT, np.ones(len(seen))] / -seen[:, 2:]

    def face_at(self, surface: Surface, across: float, up: float) -> int | None:
        """The nearest face under a point of the picture."""
        seen = self.project(pose_of(surface).stage(surface.vertices))
        # Few faces have corners on all four sides of the point.
        offsets = seen[:, :2] - [across, up]
        sides = np.packbits(np.c_[offsets < 0, offsets > 0], axis=1)[surface.faces, 0]
        near = np.flatnonzero(sides[:, 0] & sides[:, 1] & sides[:, 2] == 0)
        corners = seen[surface.faces[near]]
        x, y = corners[..., 0] - across, corners[..., 1] - up
        turns = x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)
        under = ((turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)) & (corners[..., 2] > 0).all(1)
        return int(near[np.argmax(under * corners[..., 2].mean(axis=1))]) if under.any() else None


def vertex_normals(vertices: Array, faces: Array) -> Array:
    each = np.repeat(face_normals(vertices, faces), 3, axis=0)
    sums = np.column_stack([np.bincount(faces.ravel(), axis, len(vertices)) for axis in each.T])
    return sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300)


def round_length(at_most: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that fits."""
    power = 10.0 ** np.floor(np.log10(at_most))
    return float(max(digit for digit in (1, 2, 5) if digit * power <= at_most * 1.000001) * power)
