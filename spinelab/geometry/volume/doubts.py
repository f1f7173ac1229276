"""Where the volume within a surface is a guess."""

import numpy as np

from spinelab.compute import Array
from spinelab.errors import Doubts
from spinelab.geometry.volume.cells import Cells

_WARP, _SUBMERGED = 0.05, 0.03
_SPECK = 0.01  # of the volume, or of a sheet's area
_COARSE = 0.04  # µm; smaller cells are right enough in a neck of any width


def volume_doubts(cells: Cells) -> Doubts:
    hull, doubts = cells.hull, {}
    if hull.warp > _WARP:
        doubts["lids"] = (
            "the surface has a large opening whose rim is far from flat, so the lid that shuts it, "
            "and the cytosol's volume, are a guess; close the mesh, or cut it with a plane"
        )
    if hull.submerged > _SUBMERGED:
        doubts["submerged"] = (
            f"the surface crosses itself, and {hull.submerged:.0%} of it lies within the cytosol, "
            "where it stops nothing but still reacts and pumps; join the parts into one surface"
        )
    if hull.is_ambiguous:
        doubts["organelle"] = (
            "a piece of the surface lies partly within another, and was taken as more cytosol, "
            "not as an organelle to leave out; move it wholly within, or join the two"
        )
    if cells.unresolved * cells.size > _COARSE * hull.thickness / 2:
        doubts["thin cytosol"] = (
            "the surface has too many thin places to give each its small cells, so a short neck "
            "can conduct 20% more or less than it should; cut out the part you need"
        )
    if _is_pinched(cells):
        doubts["pinched"] = (
            "the cytosol falls into pieces where the membrane does not, as when a neck crosses "
            "itself or an organelle plugs it, so nothing passes there; check the mesh, or try a "
            "smaller cell_size"
        )
    return doubts


def lid_doubts(cells: Cells, name: str, faces: Array, limit: float) -> Doubts:
    """`name` is how the user knows the region."""
    if (share := cells.hull.guessed(faces)) <= limit or cells.is_flat(faces):
        return {}
    return {
        f"lid of {name}": f"{name} cuts the rim of an opening, so its lid there is a guess, on "
        f"which {min(share, 1):.0%} of its volume in the cytosol hangs; let it hold all of that "
        "rim or none of it, or close the mesh"
    }


def _is_pinched(cells: Cells) -> bool:
    """Whether one sheet of the membrane bounds two sizeable pieces."""
    hull, (faces, touched, areas) = cells.hull, cells.contacts
    count = cells.pieces.max() + 1
    pairs, pair = np.unique(hull.sheets[faces] * count + cells.pieces[touched], return_inverse=True)
    sheets, pieces = np.divmod(pairs, count)
    is_large = np.bincount(cells.pieces, cells.volumes)[pieces] > _SPECK * cells.volumes.sum()
    bounds = np.bincount(pair, areas) > _SPECK * np.bincount(hull.sheets, hull.areas)[sheets]
    return bool((np.bincount(sheets[is_large & bounds]) > 1).any())
