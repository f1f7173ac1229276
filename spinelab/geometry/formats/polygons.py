"""What a mesh file holds, and the parsing that the text formats share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError, brief

NO_COLOURS = "Made no regions of its colours."


@dataclass
class Polygons:
    vertices: Array
    corners: Array  # the vertex numbers of all polygons, end to end
    sizes: Array  # how many corners each polygon has
    regions: dict[str, Array] = field(default_factory=dict)  # polygon numbers
    objects: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what the reader skipped or assumed
    # Polygons that the file itself takes out. They keep their numbers, which regions go by.
    removed: Array = field(default_factory=lambda: np.empty(0, int))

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


def unsupported(what: str, cure: str = "save the surface as PLY or OBJ") -> InputError:
    return InputError(f"it has {what}, which is unsupported; {cure}")


def skipped(kinds: Iterable[str]) -> list[str]:
    """The note for what a file holds besides the faces that were read."""
    counts = Counter(kinds)
    listed = ", ".join(f"{kind} ({count:,})" for kind, count in counts.items())
    return [f"Skipped what is unsupported or not a surface: {listed}."] if counts else []


def strip_triangles(strip: Array) -> Array:
    triangles = np.c_[strip[:-2], strip[1:-1], strip[2:]]
    triangles[1::2] = triangles[1::2][:, [1, 0, 2]]
    return triangles
