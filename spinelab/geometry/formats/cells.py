"""VTK, VTU, Gmsh, XDMF and Abaqus, through meshio. Of a volume, the boundary is taken."""

import contextlib
import io
import re
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError
from spinelab.geometry.formats import polydata
from spinelab.geometry.formats.polygons import Polygons, grouped
from spinelab.text import decode

FORMATS = {
    ".vtk": "vtk",
    ".vtu": "vtu",
    ".msh": "gmsh",
    ".xdmf": "xdmf",
    ".xmf": "xdmf",
    ".inp": "abaqus",
}
# Each kind of cell's sides, outward. A triangle repeats its last corner, to fill four places.
_SIDES = {
    "tetra": [(0, 2, 1, 1), (0, 1, 3, 3), (1, 2, 3, 3), (0, 3, 2, 2)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4, 4), (1, 2, 4, 4), (2, 3, 4, 4), (3, 0, 4, 4)],
    "wedge": [(0, 2, 1, 1), (3, 4, 5, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}
_CORNERS = {"triangle": 3, "quad": 4, "polygon": None}


def read(path: Path) -> Polygons:
    data = path.read_bytes()
    if re.search(r"(?i)DATASET\s+POLYDATA", decode(data[:2048])):
        return polydata.read(data)
    mesh = _read_with_meshio(path, data)
    if mesh.points.ndim != 2 or mesh.points.shape[1] > 3:
        raise InputError("it has no usable nodes: it is empty, truncated or damaged")
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    kinds = [block.type.rstrip("0123456789") for block in mesh.cells]
    firsts = np.cumsum([0, *map(len, mesh.cells)])
    sheets = [
        (firsts[n], block.data[:, : _CORNERS[kind]])
        for n, (kind, block) in enumerate(zip(kinds, mesh.cells, strict=True))
        if kind in _CORNERS
    ]
    solids = [
        (firsts[n], block.data[:, _SIDES[kind]])
        for n, (kind, block) in enumerate(zip(kinds, mesh.cells, strict=True))
        if kind in _SIDES
    ]
    if solids:
        corners, sizes, cells = _boundary(solids, sheets)
    elif sheets:
        corners = np.concatenate([rows.ravel() for _, rows in sheets])
        sizes = np.concatenate([np.full(len(rows), rows.shape[1]) for _, rows in sheets])
        cells = np.concatenate([first + np.arange(len(rows)) for first, rows in sheets])[None]
    else:
        raise InputError(
            "it has no faces and no volume cells: it is empty, truncated or only lines"
        )
    tagged = {
        name: np.flatnonzero(np.isin(cells, ids).any(axis=0))
        for name, ids in _tags(mesh, firsts).items()
    }
    return Polygons(
        points,
        corners.astype(np.int64),
        sizes,
        {name: faces for name, faces in tagged.items() if len(faces)},
    )


def _read_with_meshio(path: Path, data: bytes) -> Any:
    name = FORMATS[path.suffix.lower()]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        if (tidy := _tidied(name, data)) is not None:
            path = Path(folder, path.name)
            path.write_text(tidy, encoding="utf-8")
        try:
            return import_module(f"meshio.{name}").read(str(path))
        except (MemoryError, InputError):
            raise
        except Exception as error:
            # meshio reports a damaged file with whatever exception it happens to meet.
            reason = f"{type(error).__name__}: {error}".rstrip(": ")[:200]
            raise InputError(
                f"it cannot be read as {name}: it is truncated, damaged or has an index out "
                f"of range ({reason})"
            ) from None


def _tidied(name: str, data: bytes) -> str | None:
    """The text formats as plain UTF-8. Those that may name other files stay where they are."""
    head = decode(data[:2048])
    is_text = {"vtk": r"(?im)^\s*ASCII\s*$", "gmsh": r"\$MeshFormat\s+\S+\s+0\s", "abaqus": ""}.get(
        name
    )
    if is_text is None or not re.search(is_text, head) or names_other_files(name, data):
        return None
    text = decode(data)
    if name == "gmsh" and not re.search(r"\$EndElements", text):
        raise InputError("the file is truncated: it ends before $EndElements")
    lines = [line.strip() for line in text.strip().split("\n")]
    # Only VTK's title, the second line, means anything when it is blank.
    return "".join(f"{line}\n" for n, line in enumerate(lines) if line or (name, n) == ("vtk", 1))


def names_other_files(name: str, data: bytes) -> bool:
    return name == "xdmf" or (
        name == "abaqus" and bool(re.search(r"(?i)\*[\s*]*INCLUDE", decode(data)))
    )


def _boundary(
    solids: list[tuple[int, Array]], sheets: list[tuple[int, Array]]
) -> tuple[Array, Array, Array]:
    """The sides that belong to one cell; with that cell, and the file's own face there if any."""
    padded = [(first, rows[:, None, [0, 1, 2, -1]]) for first, rows in sheets if rows.shape[1] <= 4]
    sides = np.concatenate([rows.reshape(-1, 4) for _, rows in solids + padded])
    cell = np.concatenate(
        [first + np.repeat(np.arange(len(rows)), rows.shape[1]) for first, rows in solids + padded]
    )
    solid = np.arange(len(sides)) < sum(rows.size // 4 for _, rows in solids)
    used = np.c_[np.ones((len(sides), 3), bool), sides[:, 3] != sides[:, 2]]
    keys = np.sort(np.where(used, sides, -1), axis=1)
    order = np.lexsort(keys.T)
    same = np.empty(len(sides), int)
    same[order] = np.cumsum(np.r_[0, np.diff(keys[order], axis=0).any(axis=1)])
    outer = solid & (np.bincount(same, solid)[same] == 1)
    own_face = np.full(len(sides), -1)
    own_face[same[~solid]] = cell[~solid]
    return (
        sides[outer][used[outer]],
        used[outer].sum(axis=1),
        np.array([cell[outer], own_face[same[outer]]]),
    )


def _tags(mesh: Any, firsts: Array) -> dict[str, Array]:
    """The cells, numbered through all blocks, under each tag and in each named set."""
    tags: dict[str, Array] = {}
    for name, blocks in mesh.cell_data.items():
        if name != "gmsh:geometrical" and all(np.ndim(block) == 1 for block in blocks):
            tags |= grouped(np.concatenate(blocks), name.removeprefix("gmsh:"))
    if "gmsh:physical" in mesh.cell_data:
        dimension = np.repeat([block.dim for block in mesh.cells], np.diff(firsts))
        numbered = {
            key: tags.pop(key)
            for key in list(tags)
            if key in {f"physical_{tag[0]}" for tag in mesh.field_data.values()}
        }
        for name, (tag, own_dimension) in mesh.field_data.items():
            cells = numbered.get(f"physical_{tag}", firsts[:0])
            tags[name] = cells[dimension[cells] == own_dimension]
    for name, blocks in mesh.cell_sets.items():
        if not name.startswith("gmsh:") and name not in tags:
            parts = [
                first + np.asarray(ids, int)
                for first, ids in zip(firsts, blocks, strict=False)
                if ids is not None
            ]
            tags[name] = np.concatenate([firsts[:0], *parts])
    return tags
