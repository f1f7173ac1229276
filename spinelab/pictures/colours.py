"""What values look like. Every scale here can be read with any colour blindness."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from spinelab.chain.smoothing import Smoothing
from spinelab.compute import Array
from spinelab.engine.state import State
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.reach import gaussian_weights, mask_key, paths_on
from spinelab.model.parts import CYTOSOL, MEMBRANE, PHASE_FIELD
from spinelab.pictures.sketch import is_simplified

# Okabe and Ito's colours, with those that stand out on red and on blue first.
SPECIES_COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#0072b2", "#b8a900")
BLEACHED_COLOUR = "#555555"

# A face's shade is a byte: a level of the scale, or one of the two after them.
LEVELS, OUTLINE, BLANK = 254, 254, 255
_STRETCH = {"RdBu_r": (0.15, 0.82), "viridis": (0.1, 1)}  # the darkest ends hide a shape
_UNITS = {MEMBRANE: "per µm²", CYTOSOL: "(µM)"}


def species_colour(index: int) -> str:
    return SPECIES_COLOURS[index % len(SPECIES_COLOURS)]


@cache
def palette(colormap: str) -> Array:
    from matplotlib import colormaps

    scale = colormaps[colormap](np.linspace(*_STRETCH.get(colormap, (0, 1)), LEVELS), bytes=True)
    return np.vstack([scale[:, :3], [[255, 255, 255], [150, 150, 150]]]).astype(np.uint8)


@dataclass(frozen=True)
class Scale:
    label: str
    low: float
    high: float
    colormap: str = "viridis"

    def shades(self, values: Array) -> Array:
        level = np.clip((values - self.low) / (self.high - self.low), 0, 1) * (LEVELS - 1) + 0.5
        return np.where(np.isfinite(values), level, BLANK).astype(np.uint8)


def scale_for(
    layer: str, values: Array, before: Scale | None = None, place: str = MEMBRANE
) -> Scale:
    """A scale that holds `values`. The one `before` stays while it fits, so colours keep still."""
    if layer == PHASE_FIELD:
        return Scale("Phase q", -1, 1, "RdBu_r")
    label, low, high = f"{layer} {_UNITS[place]}", np.nanmin(values), np.nanmax(values)
    same = before is not None and before.label == label
    if same and before and before.low <= low and before.high / 4 < high <= before.high:
        return before
    return Scale(label, -round_up(-low) if low < -1e-9 * high else 0.0, round_up(high))


def round_up(value: float, steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)) -> float:
    """The least of `steps`, times a power of ten, that holds `value`."""
    if not value > 1e-30:
        return 1.0
    power = 10.0 ** np.floor(np.log10(value))
    return float(min(m for m in steps if m * power >= value * 0.9999) * power)


def shown_values(state: State, layer: str, raw: Array | None = None) -> Array:
    """A layer as it is drawn: particles are blurred a little, and obstacles are blank."""
    mesh, blocked = state.system.mesh, state.system.blocked
    values = state.concentration(layer) if raw is None else raw.astype(float)
    if layer not in state.fields:
        blur = _blur(mesh)
        smoothing = mesh.memo("blur", mask_key(blocked), lambda: Smoothing(mesh, blocked, blur))
        values = smoothing.of_field(values)
    is_hindered = blocked.any() and layer not in state.system.cytosolic
    return np.where(blocked, np.nan, values) if is_hindered else values


def shown_value(state: State, layer: str, face: int) -> float:
    """On one face. To blur all of a large mesh takes seconds, so there it is done on the spot."""
    mesh, blocked = state.system.mesh, state.system.blocked
    if layer in state.fields or blocked[face] or not is_simplified(state.model.surface):
        return float(shown_values(state, layer)[face])
    blur = _blur(mesh)
    near = gaussian_weights(paths_on(mesh, blocked), np.array([face]), blur, 3 * blur)
    weights = near.data * mesh.areas[near.indices]
    return float(np.average(state.concentration(layer)[near.indices], weights=weights))


def _blur(mesh: Mesh) -> float:
    return 0.025 * float(np.sqrt(mesh.areas.sum()))


def default_layer(state: State) -> str:
    """The last field, or else the last species. A model of pools alone has no layer, and ""."""
    layers = state.system.layers
    return ["", *layers, *(name for name in state.system.fields if name in layers)][-1]
