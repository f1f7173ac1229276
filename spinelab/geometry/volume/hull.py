"""Any surface as the wall of a volume: turned outward, its openings shut, its organelles found."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.topology import components, facing_sides, graph
from spinelab.geometry.volume.lids import Lids, chords_of, lids_on, normals_of, volume_of
from spinelab.geometry.volume.solid import Solid, contains, solid_of

# The grid stands askew to every axis, so that no flat wall meets all its cells at one offset.
# It is turned by 0.41, 0.29 and 0.53 about x, y and z.
_ASKEW = np.array(
    [
        [0.8267795910698216, -0.36528962201411747, 0.42778382372315316],
        [0.4844242280770153, 0.8489206506564224, -0.21134544267872019],
        [-0.28595222510483553, 0.38196494726330515, 0.8788254115691774],
    ]
)
# A sheet lies within another from this share of its area on, and may do so from the second.
_WITHIN, _PARTLY_WITHIN = 0.9, 0.4
_FIN = 0.01  # of the thickness of the whole


class Enclosure(NamedTuple):
    """The volume of a region."""

    plugs: Array  # the triangles of the surface's own lids that stand on its faces
    chords: Lids  # add to those or take from them, so that they end straight across an opening
    lids: Lids  # across the rest of its outline
    triangles: Array  # its faces and all of those


class Hull:
    """A sheet is a piece whose edges join two faces each. All points are in the grid's frame."""

    def __init__(self, mesh: Mesh) -> None:
        self.middle = mesh.centroids.mean(axis=0)
        self.points, self.areas = self.framed(mesh.vertices), mesh.areas
        self.corners, self.sheets = _oriented(mesh)
        volumes = self._volumes()
        backward = volumes[self.sheets] < 0
        self.corners[backward] = self.corners[backward, ::-1]
        thickness = abs(volumes) / np.bincount(self.sheets, mesh.areas)
        if not thickness.max() > 1e-4 * np.sqrt(mesh.areas.sum() / len(mesh.areas)):
            raise InputError("the surface encloses no volume, so it can have no cytosol")
        self.walls = (thickness > _FIN * abs(volumes).sum() / mesh.areas.sum())[self.sheets]
        lids = lids_on(self.points, self.corners[self.walls], self.sheets[self.walls])
        self.lids = lids._replace(owners=np.flatnonzero(self.walls)[lids.owners])
        self.triangles = np.concatenate([self.points[self.corners], self.lids.triangles])
        kept = np.r_[self.walls, np.ones(len(self.lids.owners), bool)]
        self.buried = self._buried(solid_of(self.triangles[kept]), thickness)
        is_inner = self.buried > _WITHIN
        self.inner = is_inner[self.sheets] & self.walls
        hollow = is_inner[np.r_[self.sheets, self.sheets[self.lids.owners]]]
        self.solid = solid_of(self.triangles[kept], hollow[kept])
        self.thickness = abs(volumes)[~is_inner].sum() / mesh.areas[~self.inner].sum()
        self.volume = float(abs(volumes)[~is_inner].sum())

    def framed(self, points: Array) -> Array:
        return _turned(points - self.middle, _ASKEW)

    def unframed(self, points: Array) -> Array:
        return _turned(points, _ASKEW.T) + self.middle

    @property
    def inward(self) -> Array:
        """For each face, the way into the cytosol."""
        normals = normals_of(self.triangles[: len(self.areas)]) / self.areas[:, None]
        return normals * np.where(self.inner, 1, -1)[:, None]

    @property
    def is_ambiguous(self) -> bool:
        return bool(((self.buried > _PARTLY_WITHIN) & (self.buried <= _WITHIN)).any())

    @cached_property
    def submerged(self) -> float:
        """The share of the membrane that has cytosol on both sides, where it crosses itself."""
        beyond = (
            self.triangles[: len(self.areas)].mean(axis=1) - 1e-3 * self.thickness * self.inward
        )
        return float(self.areas[contains(self.solid, beyond) & self.walls].sum() / self.areas.sum())

    @property
    def warp(self) -> float:
        """The lids' area beyond that of flat ones, as a share of the membrane's."""
        normals = normals_of(self.lids.triangles)
        excess = np.linalg.norm(normals, axis=1).sum() - (normals * self.lids.normals).sum()
        return float(excess / self.areas.sum())

    def enclosure(self, faces: Array, contrary: bool = False) -> Enclosure:
        """The middle of an opening goes with most of its rim, or with the rest if `contrary`."""
        plugs = faces[self.lids.owners]
        chords = self._chords(plugs, contrary)
        corners = np.concatenate([self.corners[faces], self.lids.corners[plugs], chords.corners])
        sheets = self.sheets[np.r_[np.flatnonzero(faces), self.lids.owners[plugs], chords.owners]]
        lids = lids_on(self.lids.points, corners, sheets)
        triangles = lids.points[np.concatenate([corners, lids.corners])]
        return Enclosure(np.flatnonzero(plugs), chords, lids, triangles)

    def guessed(self, faces: Array) -> float:
        """The share of a region's volume that hangs on how the openings that it cuts are shut."""
        faces = faces & self.walls & ~self.inner
        plugs = faces[self.lids.owners]
        if not len((chords := self._chords(plugs, False)).owners):
            return 0.0
        own, other = (volume_of(self.enclosure(faces, way).triangles) for way in (False, True))
        # On a warped rim, the region's part of the lid is not the lid that it would get alone.
        is_cut = np.isin(self.lids.corners[:, 2], chords.corners[:, 2])
        corners = np.concatenate([self.lids.corners[plugs & is_cut], chords.corners])
        alone = lids_on(self.lids.points, corners, corners[:, 2])
        sliver = volume_of(alone.points[np.concatenate([corners, alone.corners])])
        return (abs(own - other) + abs(sliver)) / max(abs(own), abs(other), abs(sliver), 1e-300)

    def _chords(self, plugs: Array, contrary: bool) -> Lids:
        """Where a rim is cut only twice, both ways give the same."""
        points, fans, owners, normals = self.lids
        lengths = np.linalg.norm(points[fans[:, 0]] - points[fans[:, 1]], axis=1)
        apexes, first, lid = np.unique(fans[:, 2], return_index=True, return_inverse=True)
        has_middle = ((np.bincount(lid, np.where(plugs, lengths, -lengths)) > 0) != contrary)[lid]
        gaps, arcs = chords_of(fans[~plugs & has_middle]), chords_of(fans[plugs & ~has_middle])
        corners = np.concatenate([gaps, arcs[:, [1, 0, 2]]])
        beside = first[np.searchsorted(apexes, corners[:, 2])]
        return Lids(points, corners, owners[beside], normals[beside])

    def _volumes(self) -> Array:
        lids = lids_on(self.points, self.corners, self.sheets)
        triangles = np.concatenate([self.points[self.corners], lids.triangles])
        cones = (normals_of(triangles) * triangles[:, 0]).sum(axis=1) / 3
        return np.bincount(np.r_[self.sheets, self.sheets[lids.owners]], cones)

    def _buried(self, solid: Solid, thickness: Array) -> Array:
        """For each sheet, the share of its area that has another's inside just beyond it."""
        if len(thickness) == 1:
            return np.zeros(1)
        own = self.triangles[: len(self.areas)]
        outward = normals_of(own) * (1e-3 * thickness[self.sheets] / self.areas)[:, None]
        covered = contains(solid, own.mean(axis=1) + outward) & self.walls
        return np.bincount(self.sheets, self.areas * covered) / np.bincount(self.sheets, self.areas)


def _turned(points: Array, rotation: Array) -> Array:
    """Not `@`, which rounds differently on each number of threads."""
    return sum(points[:, [axis]] * rotation[axis] for axis in range(3))  # type: ignore[return-value]


def _oriented(mesh: Mesh) -> tuple[Array, Array]:
    """The faces turned to agree with their neighbours, and the sheet of each.

    Each face is two nodes, one for each way round, and an edge joins the ways that agree.
    """
    size, (first, second) = len(mesh.faces), facing_sides(mesh.edges)
    plain = mesh.edges.uses[mesh.edges.of_face.ravel()[first]] == 2
    first, second = first[plain], second[plain]
    clash = mesh.faces.ravel()[first] == mesh.faces.ravel()[second]
    ends = (
        np.r_[first // 3, first // 3 + size],
        np.r_[second // 3 + size * clash, second // 3 + size * ~clash],
    )
    kept, turned = components(graph(*ends, 2 * size)).reshape(2, size)
    corners = np.where((turned < kept)[:, None], mesh.faces[:, ::-1], mesh.faces)
    return corners, np.unique(np.minimum(kept, turned), return_inverse=True)[1]
