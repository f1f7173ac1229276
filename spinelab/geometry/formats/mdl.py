"""MCell's geometry: each POLYGON_LIST is an object, with its named surface regions."""

import re
from pathlib import Path

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError, located
from spinelab.geometry.formats.polygons import Polygons, numbers, truncated
from spinelab.text import decode


def read(path: Path) -> Polygons:
    text = re.sub(r"(?s)/\*.*?(\*/|\Z)|//[^\n]*|#[^\n]*", " ", decode(path.read_bytes()))
    vertices, triangles = np.empty((0, 3)), np.empty((0, 3), np.int64)
    objects: dict[str, Array] = {}
    named: list[tuple[str, str, Array]] = []
    for heading in re.finditer(r"(?<![\w.])([\w.]+)\s+POLYGON_LIST\s*\{", text):
        name, body = heading[1], _block(text, heading.end())
        with located(f"object '{name}'"):
            points, corners = (
                _rows(body, "VERTEX_LIST", float),
                _rows(body, "ELEMENT_CONNECTIONS", np.int64),
            )
            if ((corners < 0) | (corners >= len(points))).any():
                raise InputError(
                    f"a vertex index is out of range: there are {len(points):,} vertices"
                )
            objects[name] = len(triangles) + np.arange(len(corners))
            for region in re.finditer(
                r"(?<![\w.])([\w.]+)\s*\{([^{}]*)\}", _section(body, "DEFINE_SURFACE_REGIONS")
            ):
                named.append((name, region[1], objects[name][_elements(region[2], len(corners))]))
        vertices, triangles = np.r_[vertices, points], np.r_[triangles, corners + len(vertices)]
    if not objects:
        raise InputError("it has no POLYGON_LIST; give the MDL file that holds the geometry itself")
    polygons = Polygons.of_triangles(vertices, triangles)
    polygons.objects = objects
    for _, region_name, faces in named:
        polygons.regions[region_name] = np.r_[polygons.regions.get(region_name, faces[:0]), faces]
    return polygons


def _block(text: str, start: int) -> str:
    """From just after an opening brace up to the one that closes it."""
    depth = 1
    for brace in re.compile(r"[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return text[start : brace.start()]
    raise truncated("a '{' is never closed")


def _section(body: str, keyword: str) -> str:
    return " ".join(_block(body, found.end()) for found in re.finditer(keyword + r"\s*\{", body))


def _rows(body: str, keyword: str, kind: type) -> Array:
    section = _section(body, keyword)
    words = re.sub(r"[\[\],]", " ", section).split()
    if not words or len(words) != 3 * section.count("["):
        raise InputError(f"{keyword} must hold rows of three numbers, such as [0, 1, 2]")
    return numbers(words, kind, keyword).reshape(-1, 3)


def _elements(region: str, count: int) -> Array:
    inside = np.zeros(count, bool)
    for keyword, listed in re.findall(
        r"(ELEMENT_LIST|(?:IN|EX)CLUDE_ELEMENTS)\s*=\s*(\[[^\]]*\]|\w+)", region
    ):
        if keyword == "EXCLUDE_ELEMENTS" and not inside.any():
            inside[:] = True
        for item in filter(None, map(str.strip, listed.strip("[]").split(","))):
            ends = (
                [0, count - 1]
                if item == "ALL_ELEMENTS"
                else numbers(item.split("TO"), np.int64, keyword)
            )
            if not 0 <= ends[0] <= ends[-1] < count:
                raise InputError(f"a region's face {item} is out of range: there are {count:,}")
            inside[ends[0] : ends[-1] + 1] = keyword != "EXCLUDE_ELEMENTS"
    return inside
