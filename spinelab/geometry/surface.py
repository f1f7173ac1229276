"""A triangulated membrane with named regions."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from spinelab.compute import Array
from spinelab.errors import InputError, brief, located, unknown
from spinelab.geometry import topology

# A hop table packs face numbers into 22 bits.
MAX_FACES = 4_000_000

T = TypeVar("T")


class Selector(ABC):
    """A rule that picks faces, and so can follow a surface that is rebuilt."""

    @abstractmethod
    def select(self, surface: "Surface") -> Array: ...


Region = str | Array | Selector


@dataclass(frozen=True)
class Origin:
    """How to make a surface again, and the regions that come with it."""

    recipe: dict[str, Any]
    regions: dict[str, Array]


class Surface:
    """Triangles in µm, kept as given. Per-face arrays follow the order of `faces`.

    `regions` maps names to boolean masks. For a surface from a file, `repairs` lists what was
    mended and `source_faces` gives each face's number in that file.
    """

    def __init__(
        self, vertices: ArrayLike, faces: ArrayLike, regions: Mapping[str, Region] | None = None
    ) -> None:
        self.vertices, self.faces = checked_mesh(vertices, faces)
        self.areas = topology.face_areas(self.vertices, self.faces)
        if not self.areas.all():
            raise InputError(
                f"face {np.argmin(self.areas)} has no area; load_surface repairs such meshes"
            )
        self.centroids = self.vertices[self.faces].mean(axis=1)
        for array in (self.vertices, self.faces, self.areas, self.centroids):
            array.flags.writeable = False
        self.regions: dict[str, Array] = {}
        self.repairs: tuple[str, ...] = ()
        self.source_faces: Array = np.arange(len(self.faces))
        self.source_count = len(self.faces)
        self.origin: Origin | None = None
        self._spine: Any = None  # what load_surface found
        self._derived: dict[str, tuple[Hashable, Any]] = {}
        self._name(regions or {})

    def __repr__(self) -> str:
        names = ", ".join(self.regions) or "none"
        return f"<Surface: {len(self.faces):,} faces, {self.area:.4g} µm², regions: {names}>"

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    def mask(self, region: Region) -> Array:
        """The boolean mask of a region given by name ("all" is everything), mask or selector."""
        if isinstance(region, Selector):
            return region.select(self)
        if isinstance(region, str):
            if region == "all":
                return np.ones(len(self.faces), bool)
            if region not in self.regions:
                raise unknown("region", region, ["all", *self.regions])
            region = self.regions[region]
        mask = np.asarray(region)
        if mask.dtype != bool or mask.shape != self.areas.shape:
            raise InputError(
                f"a region is a name, or a boolean mask of {len(self.faces):,} faces; "
                f"this is {mask.dtype} of shape {mask.shape}"
            )
        return mask

    def per_face(self, name: str, values: ArrayLike) -> Array:
        """A fresh array of one finite number a face, from one number or from such an array."""
        try:
            array = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers, not {brief(values)}") from None
        if array.shape not in ((), self.areas.shape):
            raise InputError(
                f"{name} needs one value for each of {len(self.faces):,} faces, "
                f"but has shape {array.shape}"
            )
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds a value that is not finite")
        return np.full(len(self.faces), array)

    def with_regions(self, regions: Mapping[str, Region]) -> "Surface":
        """A copy with more regions; it shares the mesh and everything computed from it."""
        twin = copy.copy(self)
        twin.regions = {name: self.mask(name).copy() for name in self.regions}
        twin._name(regions)
        return twin

    def to_source(self, values: ArrayLike) -> Array:
        """Per-face values on the file's own faces, averaged by area; NaN where one was dropped."""
        if np.shape(values) != self.areas.shape:
            raise InputError(f"give one value for each of {len(self.faces):,} faces")
        total = np.bincount(self.source_faces, self.areas * np.asarray(values), self.source_count)
        with np.errstate(invalid="ignore"):
            return total / np.bincount(self.source_faces, self.areas, self.source_count)

    def _name(self, regions: Mapping[str, Region]) -> None:
        for name, region in regions.items():
            if not isinstance(name, str) or name in ("", "all"):
                raise InputError(f"{brief(name)} cannot name a region; choose another name")
            with located(f"region '{name}'"):
                self.regions[name] = self.mask(region).copy()

    def _part(self, inside: Array) -> "Surface":
        used, faces = np.unique(self.faces[inside], return_inverse=True)
        regions = {name: mask[inside] for name, mask in self.regions.items()}
        part = Surface(self.vertices[used], faces.reshape(-1, 3), regions)
        part.source_faces, part.source_count = self.source_faces[inside], self.source_count
        return part

    def _distances(self, origins: int | Array, limit: float = np.inf) -> Array:
        """From centroid to centroid, which is up to a fifth longer than the true way."""
        return dijkstra(self._steps, indices=origins, min_only=True, limit=limit)

    def _made_by(self, recipe: dict[str, Any]) -> "Surface":
        self.origin = Origin(recipe, {name: mask.copy() for name, mask in self.regions.items()})
        return self

    def _memo(self, kind: str, key: Hashable, build: Callable[[], T]) -> T:
        """Keep the latest thing of each kind that was computed from the mesh."""
        kept = self._derived.get(kind)
        if kept is None or kept[0] != key:
            kept = self._derived[kind] = (key, build())
        return kept[1]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_derived": {}}

    def __copy__(self) -> "Surface":
        twin = object.__new__(Surface)
        twin.__dict__.update(self.__dict__)
        return twin

    @property
    def _edges(self) -> topology.Edges:
        return self._memo("edges", None, lambda: topology.edges_of(self.faces))

    @property
    def _order(self) -> Array:
        return self._memo("order", None, lambda: topology.curve_order(self.centroids))

    @property
    def _adjacency(self) -> sparse.csr_array:
        return self._memo("adjacency", None, lambda: topology.face_adjacency(self._edges))

    @property
    def _pieces(self) -> Array:
        return self._memo("pieces", None, lambda: topology.components(self._adjacency))

    @property
    def _steps(self) -> sparse.csr_array:
        """The adjacency, weighted by the distance between centroids."""

        def build() -> sparse.csr_array:
            first, second = self._adjacency.nonzero()
            lengths = np.linalg.norm(self.centroids[first] - self.centroids[second], axis=1)
            return topology.graph(first, second, len(self.faces), lengths + 1e-300)

        return self._memo("steps", None, build)


def checked_mesh(vertices: ArrayLike, faces: ArrayLike) -> tuple[Array, Array]:
    try:
        points, corners = np.array(vertices, dtype=float, order="C"), np.array(faces, order="C")
    except (TypeError, ValueError):
        raise InputError("vertices and faces must be tables of numbers, three to a row") from None
    if not corners.size:
        raise InputError("the mesh has no faces")
    for name, table in (("vertices", points), ("faces", corners)):
        if table.ndim != 2 or table.shape[1] != 3:
            raise InputError(f"{name} must have shape (n, 3), not {table.shape}")
    if corners.dtype.kind not in "iu":
        raise InputError(f"faces must hold whole vertex numbers, not {corners.dtype}")
    check_face_count(len(corners))
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise InputError(f"vertex {np.argmin(finite)} has a coordinate that is not finite")
    if (stray := (corners < 0) | (corners >= len(points))).any():
        raise InputError(
            f"face {np.argmax(stray.any(axis=1))} has a vertex index out of range: "
            f"{corners[stray][0]}, counted from 0, of {len(points):,} vertices"
        )
    return points, corners.astype(np.int64)


def check_face_count(count: float) -> None:
    if count > MAX_FACES:
        raise InputError(
            f"{count:,.0f} faces are more than the limit of {MAX_FACES:,}; cut out the part you "
            "need, or decimate the mesh (in Blender or MeshLab, say)"
        )
