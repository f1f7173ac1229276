"""What a mesh file holds, and the parsing that the text formats share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError, brief


@dataclass
class Polygons:
    vertices: Array
    corners: Array  # the vertex numbers of all polygons, end to end
    sizes: Array  # how many corners each polygon has
    regions: dict[str, Array] = field(default_factory=dict)  # polygon numbers
    objects: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of_triangles(cls, vertices: Array, triangles: Array) -> "Polygons":
        return cls(vertices, triangles.ravel(), np.full(len(triangles), 3))


def content_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and words of each line that holds more than a # comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def numbers(words: Sequence[str], kind: type, what: str) -> Array:
    try:
        return np.array(words, dtype=kind)
    except (ValueError, OverflowError):
        for word in words:
            try:
                np.array([word], dtype=kind)
            except (ValueError, OverflowError):
                hint = "; save it with decimal points and no commas" if "," in word else ""
                wanted = "number" if kind is float else "whole number in range"
                raise InputError(
                    f"{brief(word)} among the {what} is not a {wanted}{hint}"
                ) from None
        raise


def truncated(what: str) -> InputError:
    return InputError(f"the file is truncated: {what}. Export or copy it again")


def grouped(labels: Array, name: str) -> dict[str, Array]:
    """A region for each value of a per-face label, if it is a label and not a measurement."""
    values = np.unique(labels)
    if labels.ndim != 1 or len(values) > 256 or not np.all(np.mod(values, 1) == 0):
        return {}
    return {f"{name}_{int(value)}": np.flatnonzero(labels == value) for value in values}
