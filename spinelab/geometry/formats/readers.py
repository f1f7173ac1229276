"""Choosing the reader for a file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from spinelab.errors import InputError
from spinelab.geometry.formats import cells, mdl, obj, off, ply, stl
from spinelab.geometry.formats.polygons import Polygons
from spinelab.geometry.surface import check_face_count

READERS: dict[str, Callable[[Path], Polygons]] = {
    ".obj": obj.read,
    ".off": off.read,
    ".ply": ply.read,
    ".stl": stl.read,
    ".mdl": mdl.read,
    **dict.fromkeys(cells.FORMATS, cells.read),
}
_MAX_BYTES = 1_500_000_000


def read_polygons(path: Path) -> Polygons:
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"'{path.suffix}' is not a mesh format; save it as {', '.join(READERS)}")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"the file is larger than the limit of {_MAX_BYTES / 1e9} GB; cut out the part you "
            "need, or decimate the mesh"
        )
    polygons = reader(path)
    if not len(polygons.sizes):
        raise InputError("the mesh is empty: it has no faces")
    if (polygons.sizes < 3).any():
        raise InputError(f"face {np.argmax(polygons.sizes < 3)} has fewer than three corners")
    check_face_count((polygons.sizes - 2).sum())
    return polygons
