"""Signs that a surface does not suit the tracks, or cannot tell their D."""

import numpy as np

from spinelab.chain.flaws import LIMIT, nanometres
from spinelab.compute import Array
from spinelab.errors import Doubts
from spinelab.geometry.mesh import Mesh
from spinelab.geometry.topology import face_normals, facing_sides
from spinelab.studies.fitting.track_moments import Estimate
from spinelab.studies.fitting.track_places import Stage
from spinelab.studies.fitting.track_steps import Steps
from spinelab.studies.fitting.track_surface import Placed

_CORRECTED = 0.1  # of D; a correction of 14% left 2%
_COVER_ERROR = 0.1  # of a hidden sheet's leverage, as seen with a PSD from above


def surface_doubts(steps: Steps, placed: Placed) -> Doubts:
    origins, doubts = placed.origins, {}
    excess = origins.misses(placed.spread.masses).sum(axis=1, keepdims=True) - steps.dimensions
    # In projection, only the points near an outline can show an offset.
    slack = 0.1 + placed.estimate.margin(-1) / origins.widths.max() ** 2
    too_far = excess.mean() > slack + (steps.dimensions == 3)
    if (lost := 1 - origins.found.mean()) > 0.02 or (too_far and steps.beyond_chance(excess)):
        doubts["astray"] = (
            f"the tracks lie further from the surface than their error explains, and {lost:.0%} "
            "of the localisations miss it altogether, so the correction for its shape can be "
            "wrong by its whole size; check the units, the origin and view="
        )
    if (extent := np.ptp(steps.points, axis=0).max()) < 0.02:
        doubts["units"] = f"all the tracks lie within {nanometres(extent)}; give them in µm"
    means = placed.squares @ origins.visits(placed.spread.masses)
    msd = steps.mean(steps.squares)
    # Crossing the whole shape can also pass for a huge error, which the points' places belie.
    too_near = excess.mean() < -slack and msd[1] < 1.4 * msd[0] and steps.beyond_chance(excess)
    if too_near or means[1] < 1.4 * means[0]:
        doubts["slow"] = (
            "the frames are too slow for this shape: particles cross so much of it in one that "
            "their MSD hardly grows in the next, so D can be off severalfold; record shorter "
            "frames"
        )
    return doubts


def sheet_doubts(evenly: Array, estimate: Estimate) -> Doubts:
    """The fitted cover is a guess, so a large correction for it can leave a part undone."""
    moves = abs(evenly - estimate.diffusion)
    is_clear = moves > [estimate.margin(zone) for zone in range(len(moves))]
    if (change := (is_clear * moves / estimate.diffusion).max()) <= _CORRECTED:
        return {}
    return {
        "sheets": "the tracks cover the surface unevenly, and the image does not show which sheet "
        f"each is on; a guess at that moved D by {change:.0%}, and can be off by a part of it; "
        "check that tracks and surface are aligned, name the crowded parts in regions=, or "
        "give z"
    }


def hidden_doubts(names: list[str], leverage: Array) -> Doubts:
    """Where zones lie over one another in the image, only the fitted cover tells them apart."""
    worst = int(np.argmax(leverage))
    if (error := _COVER_ERROR * leverage[worst]) <= LIMIT:
        return {}
    return {
        "hidden sheets": "in the image, a region lies over membrane with another D, which the "
        f"tracks cover unevenly, so {names[worst]} can be off by {error:.0%} or more; give z, or "
        "choose a view in which it stands clear"
    }


def facet_doubts(steps: Steps, whole: Mesh, stage: Stage, placed: Placed) -> Doubts:
    """A crease of angle θ between faces of width w shortens steps s by θ² s/(8w); a curve, less."""
    first, second = (side // 3 for side in facing_sides(whole.edges))
    normals = face_normals(whole.vertices, whole.faces) / whole.areas[:, None]
    angles = np.arccos(abs((normals[first] * normals[second]).sum(axis=1)).clip(max=1))
    widths = 2 * whole.areas / whole.longest_sides
    step = np.sqrt(2 * placed.estimate.diffusion[0] * steps.times[:2].sum())
    ratio = (2 * step / (widths[first] + widths[second])).clip(max=1)
    losses = np.tile(angles**2 * ratio * (1 - ratio) / 4, 2)
    per_face = np.bincount(np.r_[first, second], losses, len(widths))[stage.parents]
    density = placed.origins.visits(placed.spread.masses) / placed.spread.masses
    visits = density[stage.mesh.faces].mean(axis=1) * stage.mesh.areas
    if (error := np.average(per_face, weights=visits)) <= LIMIT:
        return {}
    return {
        "facets": "the surface has sharp creases between faces that are larger than a step; if "
        f"the membrane is smooth there, D is off by about {error:.0%}; give a finer "
        "reconstruction, since splitting these faces leaves the creases"
    }
