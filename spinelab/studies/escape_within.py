"""How long a molecule of the cytosol takes to get out of a spine's head."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spinelab.compute import Array, dot
from spinelab.errors import Doubts, InputError
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.surface import Surface, mesh_of
from spinelab.geometry.topology import components, graph
from spinelab.geometry.volume.cells import Cells, cells_in, hull_of
from spinelab.geometry.volume.doubts import volume_doubts
from spinelab.geometry.volume.lids import fans_on
from spinelab.geometry.volume.shores import shore_of
from spinelab.geometry.volume.solid import contains

NO_WAY = "no part of the head is connected to the base"
_ACROSS_THE_LID = 6  # cells to its half-width
_SEALED = 0.01  # of the head's volume


def time_through_the_cytosol(surface: Surface, target: Array) -> tuple[float, Doubts]:
    """For D = 1. It solves ∇²T = −1, with T = 0 on a lid across the target's outline."""
    spine, doubts = _cut_off(surface, target)
    head, lid = spine.regions["head"], spine.regions["lid"]
    cells = cells_in(mesh_of(spine), None, [(lid, _ACROSS_THE_LID)])
    times, volumes = _passage_times(cells, lid), cells.within(head)
    if volumes[reached := np.isfinite(times)].sum() < (1 - _SEALED) * volumes.sum():
        raise InputError(
            "the head's cytosol is cut off from the base, as when the neck crosses itself or an "
            "organelle plugs it; check the mesh"
        )
    time = dot(times[reached], volumes[reached]) / float(volumes[reached].sum())
    return time, volume_doubts(cells) | doubts


def _passage_times(cells: Cells, target: Array) -> Array:
    """Infinite in a piece that has no way out."""
    (held, leak, *_), (first, second, conductances) = shore_of(cells, target), cells.links
    links = sparse.csr_array((conductances, (first, second)), (len(cells),) * 2)
    links = (links + links.T)[~held][:, ~held]
    piece = components(links)
    is_open = (np.bincount(piece, leak[~held]) > 0)[piece]
    matrix = sparse.diags_array(links.sum(axis=1) + leak[~held]) - links
    matrix = matrix.tocsr()[is_open][:, is_open].tocsc()
    times, free = np.where(held, 0, np.inf), np.flatnonzero(~held)[is_open]
    if len(free):
        factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        times[free] = factors.solve(cells.volumes[free])
    return times


def _cut_off(surface: Surface, target: Array) -> tuple[Surface, Doubts]:
    """The spine alone, shut by its lid, so that a long dendrite costs no cells."""
    mesh, head = mesh_of(surface), surface.regions["head"]
    piece = np.full(len(target), -1)
    piece[~target] = components(mesh.adjacency[~target][:, ~target])
    own = np.isin(piece, piece[head & ~target]) & np.isin(mesh.pieces, mesh.pieces[target])
    if not own.any():
        raise InputError(NO_WAY)
    vertices, lid = _lid(mesh, own, target)

    def shut(faces: Array) -> Surface:
        used, corners = np.unique(np.r_[mesh.faces[faces], lid], return_inverse=True)
        is_lid = np.arange(faces.sum() + len(lid)) >= faces.sum()
        regions = {"head": np.r_[(head & own)[faces], is_lid[-len(lid) :]], "lid": is_lid}
        regions["head"][is_lid] = head[own].all()
        return Surface(vertices[used], corners.reshape(-1, 3), regions)

    spine, others = shut(own), ~np.isin(mesh.pieces, mesh.pieces[own])
    if not others.any():
        return spine, {}
    hull, whole = hull_of(mesh_of(spine)), hull_of(mesh)
    others[others] = contains(hull.solid, hull.framed(mesh.centroids[others]))
    doubts = {
        "organelle": "a piece of the surface lies partly within the spine, and was passed over, "
        "not taken as an organelle; if it is one, move it wholly within the membrane"
    }
    organelles = others & whole.inner
    return shut(own | organelles) if organelles.any() else spine, (
        doubts if (others & ~organelles).any() and whole.is_ambiguous else {}
    )


def _lid(mesh: Mesh, faces: Array, target: Array) -> tuple[Array, Array]:
    """The vertices with some added, and a fan over each of these faces' rims at the target."""
    edges = mesh.edges
    uses = np.bincount(edges.of_face[faces].ravel(), minlength=len(edges.uses))
    rim = np.flatnonzero(uses == 1)
    ends = edges.ends[rim].astype(np.int64)
    loop = components(graph(ends[:, 0], ends[:, 1], len(mesh.vertices)))[ends[:, 0]]
    kept = np.isin(loop, loop[np.isin(rim, edges.of_face[target])])
    if not kept.any():
        raise InputError(NO_WAY)
    return fans_on(mesh.vertices, ends[kept], np.unique(loop[kept], return_inverse=True)[1])
