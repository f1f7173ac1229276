"""OFF, with or without colours and normals."""

import re
from itertools import islice

import numpy as np

from spinelab.errors import InputError
from spinelab.geometry.formats.polygons import (
    NO_COLOURS,
    Polygons,
    content_lines,
    numbers,
    truncated,
)
from spinelab.geometry.formats.source import Source
from spinelab.geometry.surface import check_face_count
from spinelab.text import decode


def read(source: Source) -> Polygons:
    lines = content_lines(decode(source.data))
    first = " ".join(next(lines, (0, []))[1])
    # The keyword is optional, and some writers run the counts on after it.
    header = re.sub(r"(?i)^(ST)?C?N?OFF", "", first).split() or next(lines, (0, []))[1]
    if len(header) < 2 or not all(word.isdecimal() for word in header[:2]):
        raise InputError("it does not begin as a text OFF file does: OFF, then the counts")
    vertex_count, face_count = numbers(header[:2], np.int64, "counts").tolist()
    check_face_count(face_count)
    coordinates = [word for _, words in islice(lines, vertex_count) for word in words[:3]]
    if len(coordinates) < 3 * vertex_count:
        raise truncated(f"it has {len(coordinates) // 3:,} of {vertex_count:,} vertices")
    corners: list[str] = []
    sizes, is_coloured = [], bool(re.match(r"(?i)(ST)?C", first))
    for line, (size, *words) in islice(lines, face_count):
        if not size.isdecimal():
            raise InputError(f"line {line} is not a face; the counts in the header may be wrong")
        if len(words) < int(size):
            raise truncated(f"line {line} has {len(words)} of its face's {size} corners")
        corners += words[: int(size)]
        sizes.append(int(size))
        is_coloured |= len(words) > int(size)
    if len(sizes) < face_count:
        raise truncated(f"it has {len(sizes):,} of {face_count:,} faces")
    if (extra := next(lines, None)) and len(extra[1]) > 3 and extra[1][0].isdecimal():
        raise InputError(f"line {extra[0]} is a face beyond the {face_count:,} in the header")
    vertices = numbers(coordinates, float, "vertices").reshape(-1, 3)
    indices, notes = numbers(corners, np.int64, "faces"), [NO_COLOURS] * is_coloured
    return Polygons(vertices, indices, np.array(sizes, int), notes=notes)
