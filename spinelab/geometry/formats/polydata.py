"""Legacy VTK POLYDATA, which ParaView and segmentation tools write and meshio does not read."""

import re

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError
from spinelab.geometry.formats.polygons import Polygons, grouped, numbers, truncated
from spinelab.geometry.surface import check_face_count
from spinelab.text import decode

_TYPES = {
    "float": "f4",
    "double": "f8",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "short": "i2",
    "unsigned_short": "u2",
    "unsigned_char": "u1",
    "vtktypeint64": "i8",
    "vtktypeint32": "i4",
    "vtkidtype": "i4",
}


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.binary = bool(re.search(rb"(?im)^\s*BINARY\s*$", data[:2048]))
        self.data, self.place = data if self.binary else decode(data).encode(), 0

    def seek(self, heading: str) -> list[str]:
        """Go past the next line that matches, and give the pattern's groups."""
        found = re.compile(rf"(?im)^\s*{heading}[^\n]*\n".encode()).search(self.data, self.place)
        self.place = found.end() if found else self.place
        return [word.decode(errors="replace") for word in found.groups(b"")] if found else []

    def take(self, count: int, kind: str) -> Array:
        if kind.lower() not in _TYPES:
            raise InputError(f"it holds data of the unknown type '{kind}'")
        dtype, rest = np.dtype(">" + _TYPES[kind.lower()]), self.data[self.place :]
        if self.binary:
            values = np.frombuffer(rest, dtype, min(count, len(rest) // dtype.itemsize))
            self.place += values.nbytes
        else:
            values = numbers(
                rest.decode().split(maxsplit=min(count, len(rest)))[:count], float, "data"
            )
        if len(values) < count:
            raise truncated(f"a list has {len(values):,} of its {count:,} numbers")
        return values


def read(data: bytes) -> Polygons:
    stream = _Stream(data)
    points = stream.seek(r"POINTS +(\d+) +(\w+)")
    vertices = stream.take(3 * int(points[0]), points[1]).reshape(-1, 3) if points else None
    if vertices is None or not (counts := stream.seek(r"POLYGONS +(\d+) +(\d+)")):
        raise InputError(
            "it has no POLYGONS: it is truncated, or needs ParaView's Triangulate filter"
        )
    rows, total = map(int, counts)
    check_face_count(rows)
    if offsets := stream.seek(r"OFFSETS +(\w+)"):
        sizes = np.diff(stream.take(rows, offsets[0])).astype(int)
        corners = stream.take(total, (stream.seek(r"CONNECTIVITY +(\w+)") or offsets)[0])
    else:
        listed, heads = stream.take(total, "int").astype(int), [0]
        while heads[-1] < total:
            heads.append(heads[-1] + 1 + max(listed[heads[-1]], 0))
        sizes, corners = listed[heads[:-1]], np.delete(listed, heads[:-1])
    if sizes.sum() != len(corners):
        raise InputError("its POLYGONS do not add up to the counts in their heading")
    polygons = Polygons(vertices, corners.astype(np.int64), sizes)
    if stream.seek(r"CELL_DATA +(\d+)") == [str(len(sizes))]:
        stream.data = (
            stream.data[: stream.place] + stream.data[stream.place :].partition(b"POINT_DATA")[0]
        )
        while label := stream.seek(
            rf"(?:SCALARS +(\S+) +(\w+)(?: +1)?\s+LOOKUP_TABLE|(\S+) +1 +{len(sizes)} +([a-z]\w+))"
        ):
            name, kind = filter(None, label)
            polygons.regions |= grouped(stream.take(len(sizes), kind), name)
    return polygons
