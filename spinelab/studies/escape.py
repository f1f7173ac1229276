"""How long a protein takes to get out of a spine's head."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from spinelab.compute import Array
from spinelab.errors import InputError, unknown
from spinelab.geometry.surface import Surface

BOUNDARIES = {"base": "the base", "mid_neck": "mid-neck", "above_neck": "just above the neck"}


def boundary(surface: Surface, place: str) -> Array:
    """Everything beyond one of the paper's three boundaries, seen from the head."""
    if place not in BOUNDARIES:
        raise unknown("boundary", place, BOUNDARIES)
    head, base = (
        surface.regions.get("head"),
        surface.regions.get("base", surface.regions.get("dendrite")),
    )
    if head is None or base is None:
        raise InputError("this surface has no head and base to escape between")
    if place != "mid_neck":
        return base if place == "base" else ~head
    to_head, to_base = (
        dijkstra(surface._steps, indices=np.flatnonzero(end), min_only=True) for end in (head, base)
    )
    return to_base < to_head


def mean_over(surface: Surface, values: Array, region: str) -> float:
    inside = surface.mask(region)
    return float(np.average(values[inside], weights=surface.areas[inside]))
