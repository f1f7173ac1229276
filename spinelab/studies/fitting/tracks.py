"""D and the localisation error from single-particle tracks, on a plane or on the real shape."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from spinelab.chain.flaws import nanometres
from spinelab.compute import Array
from spinelab.errors import Doubts, InputError, number, warn_of, whole
from spinelab.geometry.surface import Surface, mesh_of
from spinelab.studies.fitting.result import Fit
from spinelab.studies.fitting.track_doubts import motion_doubts
from spinelab.studies.fitting.track_moments import Estimate, on_a_plane
from spinelab.studies.fitting.track_places import stage_for
from spinelab.studies.fitting.track_regions import border_doubts, masks_of, zones_for
from spinelab.studies.fitting.track_shape_doubts import (
    facet_doubts,
    hidden_doubts,
    sheet_doubts,
    surface_doubts,
)
from spinelab.studies.fitting.track_steps import Steps, effective_count, steps_of
from spinelab.studies.fitting.track_surface import Placed, on_a_surface
from spinelab.studies.microscope import View, image_axes

_FEWEST_UNITS = 8


def fit_tracks(
    tracks: pd.DataFrame,
    surface: Surface | None = None,
    *,
    regions: str | Sequence[str] = (),
    view: View | None = None,
    exposure: float = 0.0,
    localisation_error: float | None = None,
    interval: float | None = None,
    max_lag: int = 4,
) -> Fit:
    """Fit D and the localisation error to tracks, correcting for a surface and its projection.

    Drift, mixed populations, tracks that miss the surface and frames that are too slow for it
    each give an `AccuracyWarning`.

    Args:
        tracks: A table from `read_tracks` or `track`, or any with the columns particle, frame,
            time (s), x, y and perhaps z (µm). Frames may be missing.
        surface: The membrane, in the tracks' coordinates. By default it is taken to be flat.
        regions: Names of the surface's regions that each get a D of their own. Where two
            overlap, the smaller counts.
        view: For tracks without z, the line of sight: "x", "y", "z" or a direction; or else the
            image's x and y axes, as two directions. By default "z", or the view given to `track`.
        exposure: How long the shutter is open in each frame, in s, for motion blur.
        localisation_error: Its standard deviation in µm, if it is known and not to be fitted.
        interval: The time between frames in s, in place of the column time.
        max_lag: The longest lag that is fitted, in frames. More help where the error is larger
            than a step.

    Returns:
        A fit whose `values` are "diffusion" (µm²/s) and "localisation_error" (µm), and with
        regions also "diffusion_in_<region>" and "diffusion_elsewhere". `flat` has the same fit on
        a plane, and "mean_track_diffusion", from a straight line through each track's MSD.
        `curves` has the MSD (µm²) by `lag` (s), and `track_diffusion` by `particle`.

    Example:
        >>> ball = sl.shapes.sphere(area=3, faces=5120)
        >>> model = sl.Model(ball, [sl.Species("A", 0.1, count=400)], dt=0.05)
        >>> seen = sl.track(sl.Simulation(model, seed=1), 40, view="z", localisation_error=0.02)
        >>> fit = sl.fit_tracks(seen, ball)
        >>> round(fit.values["diffusion"], 2), round(fit.flat["diffusion"], 2)
        (0.1, 0.06)
    """
    steps = steps_of(tracks, whole("max_lag", max_lag, 2, 30), interval)
    exposure = min(number("exposure (s)", exposure, 0, 1.01 * steps.interval), steps.interval)
    known = None
    if localisation_error is not None:
        known = number("localisation_error", localisation_error, 0) ** 2
    elif not steps.has[:, 1:].any():
        raise InputError("single steps cannot tell D from the error; give localisation_error=")
    if not steps.squares[:, 0].any():
        raise InputError("no particle ever moves; check the columns x and y")
    masks, axes = masks_of(surface, regions), _axes(steps, view, tracks.attrs.get("view", "z"))
    best = flat = on_a_plane(steps, exposure, known)
    fits, doubts, placed = {"diffusion": (flat, 0)}, Doubts(), None
    if surface is not None:
        step = _step_length(steps, flat)
        stage = stage_for(mesh_of(surface), axes, steps, step / (3 if masks else 1.5))
        placed = on_a_surface(steps, stage, flat, exposure, known)
        best, fits = placed.estimate, {"diffusion": (placed.estimate, 0)}
        doubts = surface_doubts(steps, placed) | facet_doubts(
            steps, mesh_of(surface), stage, placed
        )
        if masks:
            names, zones = zones_for(steps, stage, placed, masks, exposure)
            best = zones.fitted(known)
            fits |= {name: (best, zone) for zone, name in enumerate(names)}
            doubts |= border_doubts(names, zones, best) | sheet_doubts(zones.evenly, best)
            doubts |= hidden_doubts(names, zones.leverage(best.diffusion))
        else:
            doubts |= sheet_doubts(placed.evenly, best)
    doubts |= motion_doubts(steps, best, placed) | _weak(fits, best)
    values = {name: max(float(fit.diffusion[zone]), 0.0) for name, (fit, zone) in fits.items()}
    intervals = {name: _interval(*fit, curved=bool(placed)) for name, fit in fits.items()}
    slopes, plain = steps.slopes(), {"diffusion": float(flat.diffusion[0])}
    if known is None:
        values["localisation_error"] = _root(best.variance)
        ends = best.variance - best.margin(-1), best.variance + best.margin(-1)
        intervals["localisation_error"] = _root(ends[0]), _root(ends[1])
        plain["localisation_error"] = _root(flat.variance)
    if np.isfinite(slopes).any():
        plain["mean_track_diffusion"] = float(np.nanmean(slopes))
    warn_of(doubts)
    return Fit(
        f"Diffusion on a {'surface' if placed else 'plane'}, fitted to "
        f"{steps.has[:, 0].sum():,} steps of {len(steps.names):,} tracks",
        values,
        intervals,
        {name: "µm²/s" if "diffusion" in name else "µm" for name in values | plain},
        _curves(steps, best, placed, slopes),
        plain,
        (*steps.notes, *_notes(steps, placed, exposure, bool(masks))),
        tuple(doubts.values()),
    )


def _axes(steps: Steps, view: View | None, usual: View) -> Array:
    if steps.dimensions == 2:
        return image_axes(usual if view is None else view)
    if view is not None:
        raise InputError("tracks with z need no view; leave it out, or drop the column z")
    return np.eye(3)


def _step_length(steps: Steps, flat: Estimate) -> float:
    margin = flat.margin(0)
    if flat.diffusion[0] <= (margin if np.isfinite(margin) else 0):
        raise InputError(
            "the MSD does not grow beyond its noise, so D cannot be told: the particles are "
            "immobile, the tracks too few, or the frames so slow that a particle crosses the "
            "surface in one; without a surface you get a flat upper bound"
        )
    return float(np.sqrt(4 * flat.diffusion[0] * steps.interval))


def _root(variance: float) -> float:
    return float(np.sqrt(max(variance, 0)))


def _interval(estimate: Estimate, zone: int, curved: bool) -> tuple[float, float]:
    """The scatter of D grows with D, so the interval is even in its logarithm."""
    value, margin = float(estimate.diffusion[zone]), estimate.margin(zone)
    if not estimate.settled:
        return 0.0, np.inf
    if margin >= value:
        return 0.0, np.inf if curved else max(value, 0) + margin
    return value * float(np.exp(-margin / value)), value * float(np.exp(margin / value))


def _weak(fits: dict[str, tuple[Estimate, int]], best: Estimate) -> Doubts:
    doubts = {}
    for name, (estimate, zone) in fits.items():
        if (count := effective_count(estimate.sizes[:, zone])) < _FEWEST_UNITS:
            doubts[name] = (
                f"'{name}' rests on about {count:.0f} independent tracks or pieces of them, so "
                "even its interval is rough; record more"
            )
        elif not estimate.settled or estimate.margin(zone) >= estimate.diffusion[zone]:
            doubts[name] = (
                f"the tracks do not determine '{name}': the particles are immobile, or the frames "
                "too slow or too fast; record more tracks, or raise max_lag if steps are short"
            )
    if best.variance + 2 * best.margin(-1) < -0.02 * best.expected[:, 0].mean():
        doubts["blur"] = (
            "the MSD extrapolates to below 0, so the localisation error cannot be told; motion "
            "blur does that (give exposure=), as do smoothed tracks and directed motion"
        )
    return doubts


def _curves(steps: Steps, best: Estimate, placed: Placed | None, slopes: Array) -> xr.Dataset:
    used = placed.origins.found if placed else np.ones(len(steps.has), bool)
    pairs = steps.has[used].sum(axis=0)
    curves = {
        name: ("lag", steps.mean(squares, used)[pairs > 0], {"units": "µm²"})
        for name, squares in (("measured", steps.squares), ("fitted", best.expected))
    }
    each = {"track_diffusion": ("particle", slopes, {"units": "µm²/s"})}
    lags = ("lag", steps.times[pairs > 0], {"units": "s"})
    return xr.Dataset(curves | each, {"lag": lags, "particle": np.asarray(steps.names)})


def _notes(steps: Steps, placed: Placed | None, exposure: float, by_region: bool) -> list[str]:
    notes = []
    if not exposure:
        notes.append("no motion blur was assumed; with a real camera, give exposure=")
    if steps.is_cut:
        notes.append("the tracks are few, so the intervals take pieces of them as independent")
    if by_region:
        notes.append("a region's density was taken to be steady, so a crowded one acts as a well")
    if placed is None:
        return [*notes, "no surface was given, so the membrane was taken to be flat"]
    if lost := (~placed.origins.found).sum():
        notes.append(f"steps from {lost:,} localisations off the surface were left out")
    if steps.dimensions == 2:
        notes.append("every sheet of the surface under a point was taken to be in focus")
    elif (errors := np.sqrt(placed.variances)).max() > 1.3 * errors.min():
        notes.append(
            "the localisation error is the root mean square of about "
            f"{nanometres(errors[0])} in x and y, and {nanometres(errors[2])} in z"
        )
    return notes
