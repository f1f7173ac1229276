"""Wavefront OBJ. Groups and materials become regions; normals and textures are passed over."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError
from spinelab.geometry.formats.polygons import (
    NO_COLOURS,
    Polygons,
    content_lines,
    numbers,
    skipped,
    truncated,
)
from spinelab.geometry.formats.source import Source
from spinelab.geometry.surface import check_face_count
from spinelab.text import decode

_NAMELESS = {"default", "(null)", "off", "None"}
# Most of a large file is long runs of plain vertices or triangles, which NumPy reads at once.
_RUN = re.compile(
    r"^(?:v [-+.\deE ]++\n){32,100000}+|^(?:f(?: ++-?\d[-/\d]*+){3} *+\n){32,100000}+",
    re.MULTILINE | re.ASCII,
)


def read(source: Source) -> Polygons:
    text = decode(source.data).replace("\\\n", " ")
    check_face_count(text.count("\nf "))
    coordinates, corners = _Column(float, "vertices"), _Column(np.int64, "faces")
    sizes: list[int] = []
    vertices_so_far: list[int] = []
    headings: dict[str, list[tuple[int, list[str]]]] = {"g": [], "usemtl": [], "o": []}
    curved = 0
    for line, keyword, words in _statements(text):
        if isinstance(words, np.ndarray):
            (coordinates if keyword == "v" else corners).add_table(words)
            if keyword == "f":
                sizes += [3] * len(words)
                vertices_so_far += [len(coordinates) // 3] * len(words)
            continue
        if keyword in ("v", "f") and len(words) < 3:
            raise truncated(f"line {line} has {len(words)} of the 3 values that it needs")
        if keyword == "v":
            coordinates.words += words[:3]
        elif keyword == "f":
            corners.words += [word.partition("/")[0] for word in words]
            sizes.append(len(words))
            vertices_so_far.append(len(coordinates) // 3)
        elif keyword == "surf":
            curved += 1
        elif keyword in headings:
            headings[keyword].append((len(sizes), words if keyword == "g" else [" ".join(words)]))
    if not sizes:
        found = f"{len(coordinates) // 3:,} vertices but " if coordinates else ""
        raise InputError(f"it has {found}no faces: it is empty, truncated or not an OBJ surface")
    indices = corners.array()
    if not indices.all():
        raise InputError("a face has the vertex index 0, which is out of range: OBJ counts from 1")
    # A negative index counts back from the latest vertex.
    indices = np.where(indices > 0, indices - 1, indices + np.repeat(vertices_so_far, sizes))
    groups, materials, objects = (_spans(marks, len(sizes)) for marks in headings.values())
    regions = (materials if len(materials) > 1 else {}) | groups
    vertices = coordinates.array().reshape(-1, 3)
    first_vertex = re.search(r"(?m)^v\s[^#\n]*", text)
    is_coloured = bool(first_vertex and len(first_vertex[0].split()) > 6)
    notes = skipped(["free-form surface"] * curved) + [NO_COLOURS] * is_coloured
    return Polygons(vertices, indices, np.array(sizes), regions, objects, notes)


class _Column:
    """Numbers that come as words and as tables, in the order of the file."""

    def __init__(self, kind: type, what: str) -> None:
        self.words: list[str] = []
        self._earlier: list[tuple[list[str], Array]] = []
        self._kind, self._what, self._count = kind, what, 0

    def __len__(self) -> int:
        return self._count + len(self.words)

    def add_table(self, table: Array) -> None:
        self._earlier.append((self.words, table.ravel()))
        self._count, self.words = len(self) + table.size, []

    def array(self) -> Array:
        parts = []
        for words, table in self._earlier:
            parts += [numbers(words, self._kind, self._what), table]
        return np.concatenate([*parts, numbers(self.words, self._kind, self._what)])


def _statements(text: str) -> Iterator[tuple[int, str, list[str] | Array]]:
    """Each line's number, keyword and words; a plain run comes as one, with a table."""
    done = lines = 0

    def one_by_one(part: str) -> Iterator[tuple[int, str, list[str]]]:
        return ((lines + n, first.lower(), rest) for n, (first, *rest) in content_lines(part))

    for run in _RUN.finditer(text):
        if (table := _table(run[0])) is not None:
            yield from one_by_one(text[done : run.start()])
            lines += text.count("\n", done, run.end())
            done = run.end()
            yield lines, run[0][0], table
    yield from one_by_one(text[done:])


def _table(run: str) -> Array | None:
    """None if it has a fault, which is then named line by line."""
    kind = float if run[0] == "v" else np.int64
    with suppress(ValueError, OverflowError):
        rows = re.sub(r"/\S*", "", run).splitlines()
        return np.loadtxt(rows, kind, usecols=(1, 2, 3))
    return None


def _spans(headings: list[tuple[int, list[str]]], total: int) -> dict[str, Array]:
    """The faces under each name; a heading holds until the next of its kind."""
    faces = defaultdict(list)
    for (start, names), (stop, _) in zip(headings, [*headings[1:], (total, [])], strict=False):
        for name in names:
            if stop > start and name and name not in _NAMELESS:
                faces[name].append(np.arange(start, stop))
    return {name: np.concatenate(spans) for name, spans in faces.items()}
