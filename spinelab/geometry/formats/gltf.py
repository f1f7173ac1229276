"""glTF 2 and GLB. Each node with a mesh is an object, and materials are regions."""

import base64
import json
from collections.abc import Iterator
from itertools import count
from typing import Any
from urllib.parse import unquote

import numpy as np
from scipy.spatial.transform import Rotation

from spinelab.compute import Array
from spinelab.errors import InputError
from spinelab.geometry.formats import scene
from spinelab.geometry.formats.polygons import (
    NO_COLOURS,
    Polygons,
    skipped,
    strip_triangles,
    truncated,
    unsupported,
)
from spinelab.geometry.formats.source import Source, check_size
from spinelab.text import decode

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_PACKINGS = ("draco", "meshopt")


class _Scene:
    def __init__(self, tables: dict[str, Any], buffers: list[bytes]) -> None:
        self.tables, self.buffers, self.visits = tables, buffers, count()
        self.passed: list[str] = []
        self.is_coloured = False

    def parts(self, index: int, outer: Array) -> Iterator[tuple[str, Polygons]]:
        scene.check_node_count(next(self.visits))
        node = self.tables["nodes"][index]
        place = outer @ _placement(node)
        if "mesh" in node:
            mesh = self.tables["meshes"][node["mesh"]]
            if "skin" in node or any(node.get("weights", mesh.get("weights", []))):
                self.passed.append("deformation by a skin or shape keys")
            if "EXT_mesh_gpu_instancing" in node.get("extensions", {}):
                self.passed.append("copies by EXT_mesh_gpu_instancing")
            for primitive in mesh["primitives"]:
                if primitive.get("mode", _TRIANGLES) < _TRIANGLES:
                    self.passed.append("points or lines")
                else:
                    name = node.get("name") or mesh.get("name") or f"node_{index}"
                    yield str(name), scene.moved(self._polygons(primitive), place)
        for child in node.get("children", []):
            yield from self.parts(child, place)

    def _polygons(self, primitive: dict[str, Any]) -> Polygons:
        points = self._values(primitive["attributes"]["POSITION"], 3).astype(float)
        order = np.arange(len(points))
        self.is_coloured |= "COLOR_0" in primitive["attributes"]
        if "indices" in primitive:
            order = self._values(primitive["indices"], 1).ravel().astype(np.int64)
        if primitive.get("mode") == _STRIP:
            order = strip_triangles(order)
        elif primitive.get("mode") == _FAN:
            order = np.c_[np.full(len(order) - 2, order[0]), order[1:-1], order[2:]]
        part = Polygons.of_triangles(points, order.reshape(-1, 3))
        materials = self.tables.get("materials", [])
        if len(materials) > 1 and (index := primitive.get("material")) is not None:
            name = materials[index].get("name") or f"material_{index}"
            part.regions[str(name)] = np.arange(len(part.sizes))
        return part

    def _values(self, index: int, width: int) -> Array:
        accessor = self.tables["accessors"][index]
        kind = np.dtype(_TYPES[accessor["componentType"]])
        values = self._rows(accessor, kind, accessor["count"], width)
        if sparse := accessor.get("sparse"):
            index_kind = np.dtype(_TYPES[sparse["indices"]["componentType"]])
            rows = self._rows(sparse["indices"], index_kind, sparse["count"], 1)
            values[rows.ravel()] = self._rows(sparse["values"], kind, sparse["count"], width)
        return np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") else values

    def _rows(self, where: dict[str, Any], kind: np.dtype, rows: int, width: int) -> Array:
        check_size(rows * width * 8)
        if "bufferView" not in where:
            return np.zeros((rows, width), kind)
        view = self.tables["bufferViews"][where["bufferView"]]
        start = view.get("byteOffset", 0) + where.get("byteOffset", 0)
        strides = (view.get("byteStride") or width * kind.itemsize, kind.itemsize)
        data, length = self.buffers[view["buffer"]], (rows - 1) * strides[0] + width * kind.itemsize
        if start < 0 or strides[0] < 0 or start + length > len(data):
            raise truncated("a list runs past the end of its buffer")
        return np.ndarray((rows, width), kind, data, start, strides).copy()


def read(source: Source) -> Polygons:
    text, own = _chunks(source.data)
    try:
        tables = json.loads(decode(text))
    except ValueError as error:
        raise InputError(f"it is truncated, or not glTF: {error}") from None
    if not str(tables.get("asset", {}).get("version")).startswith("2"):
        raise unsupported("a version of glTF other than 2")
    for extension in tables.get("extensionsRequired", []):
        if any(packing in extension for packing in _PACKINGS):
            raise unsupported(f"the compression {extension}", "export it without compression")
    buffers = [_buffer(entry.get("uri"), own, source) for entry in tables.get("buffers", [])]
    if scenes := tables.get("scenes"):
        roots = scenes[tables.get("scene", 0)].get("nodes", [])
    else:
        nodes = tables.get("nodes", [])
        roots = sorted(
            {*range(len(nodes))} - {n for node in nodes for n in node.get("children", [])}
        )
    content = _Scene(tables, buffers)
    polygons = scene.assembled(part for root in roots for part in content.parts(root, np.eye(4)))
    polygons.notes += skipped(content.passed + ["another scene"] * len((scenes or [])[1:]))
    polygons.notes += [NO_COLOURS] * content.is_coloured
    return polygons


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """The JSON, and a GLB's own buffer."""
    if not data.startswith(b"glTF"):
        return data, b""
    end = 20 + int.from_bytes(data[12:16], "little")
    return data[20:end], data[end + 8 :]


def _buffer(uri: str | None, own: bytes, source: Source) -> bytes:
    if uri is None:
        return own
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    return source.beside(unquote(uri)).data


def _placement(node: dict[str, Any]) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    turn = Rotation.from_quat(node.get("rotation", [0, 0, 0, 1]))
    return (
        scene.translation(node.get("translation", 0))
        @ scene.rotation(turn.as_rotvec(), turn.magnitude())
        @ scene.scaling(node.get("scale", 1))
    )
