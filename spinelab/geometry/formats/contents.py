"""What there is to choose from in a mesh file."""

from typing import NamedTuple

import numpy as np

from spinelab.geometry.formats.polygons import Polygons
from spinelab.geometry.formats.stacks import Stack


class Contents(NamedTuple):
    names: tuple[str, ...] = ()  # what `load_surface` takes as `object`
    are_labels: bool = False
    left_out: int = 0


def contents_of(content: Polygons | Stack, most: int) -> Contents:
    if isinstance(content, Stack):
        values = np.unique(content.labels)
        labels = values[np.isfinite(values) & (values != 0) & (values == values.round())]
        names, count = [str(int(label)) for label in labels[:most]], len(labels)
    else:
        names = [*content.objects | content.regions]
        count = len(names)
    return Contents(tuple(names[:most]), isinstance(content, Stack), max(count - most, 0))
