"""D from tracks on a surface: each step is compared with what is expected where it began."""

from dataclasses import dataclass

import numpy as np

from spinelab.compute import Array
from spinelab.studies.fitting.track_cover import cover_of
from spinelab.studies.fitting.track_moments import Estimate, matched
from spinelab.studies.fitting.track_places import Origins, Stage, astray
from spinelab.studies.fitting.track_spread import Spread
from spinelab.studies.fitting.track_steps import Steps

_PASSES = 4


@dataclass(frozen=True, eq=False)
class Placed:
    """A fit of one D, and what it has learnt of where the steps began."""

    estimate: Estimate
    origins: Origins
    spread: Spread
    shifts: Array  # expected over one frame, by vertex and axis
    squares: Array  # expected without the error, by lag and vertex
    variances: Array  # of the error, by axis
    evenly: Array  # the D if the tracks covered all sheets alike


def on_a_surface(
    steps: Steps, stage: Stage, flat: Estimate, exposure: float, variance: float | None
) -> Placed:
    """The error decides where steps began, and the reverse, so this takes a few passes."""
    even, estimate = np.ones(len(stage.parents)), flat
    spread = Spread(stage.mesh, stage.places, 2 * flat.diffusion[0] * steps.interval, even, even)
    variances = np.full(steps.dimensions, max(flat.variance, 0))

    def fitted(masses: Array) -> Estimate:
        def motion(diffusion: Array) -> Array:
            squares = spread.after(diffusion * steps.times, diffusion[0] * exposure)[1]
            return origins.mean(masses, squares.sum(axis=2).T)

        return matched(steps, 1.0 * origins.found[:, None], motion, estimate.diffusion, variance)

    for _ in range(_PASSES):
        origins = Origins(stage, steps.points, variances)
        if (lost := 1 - origins.found.mean()) > 0.5:
            raise astray(lost, steps.points, stage.places)
        estimate = fitted(spread.masses)
        (diffusion,), used = estimate.diffusion, steps.has[:, 0] & origins.found
        shifts, squares = spread.after(diffusion * steps.times, diffusion * exposure)
        before, variances = variances, np.full(steps.dimensions, max(estimate.variance, 0))
        if steps.dimensions == 3:
            # The error along z is usually the larger.
            left = (steps.moves**2 - origins.mean(spread.masses, squares[0]))[used].mean(axis=0)
            variances = (variances + (left[2] - left.mean()) * np.array([-0.25, -0.25, 0.5])).clip(
                0
            )
        if (abs(variances - before) < 0.1 * origins.widths**2).all():
            break
    squares, evenly = squares.sum(axis=2), estimate.diffusion
    if steps.dimensions == 2:
        cover = cover_of(origins, spread, spread.masses, squares[0])
        estimate = estimate if cover is None else fitted(spread.masses * cover)
    return Placed(estimate, origins, spread, shifts[0], squares, variances, evenly)
