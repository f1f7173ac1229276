"""Reading a recovery curve, and the reasons to distrust what is read."""

import math

import numpy as np
import xarray as xr
from scipy import sparse

from spinelab.chain.flaws import LIMIT, doubts_from
from spinelab.compute import Array
from spinelab.errors import Doubts
from spinelab.geometry.surface import Region
from spinelab.geometry.topology import components
from spinelab.model.blur import blur_of
from spinelab.model.events import Bleach
from spinelab.model.expression import evaluate, names_in
from spinelab.model.model import Model, system_of
from spinelab.model.places import event_flaws
from spinelab.model.system import System
from spinelab.studies.tagging import Tag, release_rate, stuck

_FRAMES = 2  # before the half time, for it to be read off within 2%
_NO_RECOVERY = 1e-6
_SLOWEST = 0.99  # a drift that never slows counts for a hundred runs
_SURE = 0.8  # of the limit, since the error is extrapolated
_BLUR = 0.05  # of a spot; in tubes, half times were off by 3% or more only from 0.057 on


def plateau_and_half_time(times: Array, recovery: Array) -> tuple[float, float]:
    plateau = recovery[-(len(times) // 5) :].mean()
    if plateau <= 1e-12:
        return 0.0, np.nan
    around = slice(max((past := int(np.argmax(recovery >= plateau / 2))) - 1, 0), past + 1)
    # Diffusion refills a spot as √t at first.
    return plateau, float(np.interp(plateau / 2, recovery[around], np.sqrt(times[around])) ** 2)


def too_small(model: Model, region: Region) -> Doubts:
    if system_of(model).published or not model.surface.mask(region).any():
        return {}
    flaws = list(event_flaws(model.surface, system_of(model), Bleach(region), LIMIT))
    return doubts_from(
        flaws, "add sl.Bleach(region, fraction=0) to the model's events, and use model.refined()"
    )


def blurred(system: System, amounts: Array, spot: Array) -> Doubts:
    """The share of the spot that mixing within the cells at its edge would refill."""
    if (blur := blur_of(amounts, spot)) <= _BLUR:
        return {}
    size = system.cells.size * max(0.8 * _BLUR / blur, 0.25)
    return {
        "blurred": f"the spot's volume is too thin for the cytosol's cells, which blur "
        f"{blur:.0%} of it, so the half time can be off by 3% or much more; bleach a region whose "
        f"faces enclose more, or give the model a cell_size of {size:.2g} µm"
    }


def too_brief(half_time: float, dt: float, steps: int) -> Doubts:
    if not half_time < _FRAMES * dt:
        return {}
    factor = math.ceil(2 * _FRAMES * dt / max(half_time, dt / 20))
    return {
        "brief": f"the half time of {half_time:.2g} s lies within the first {_FRAMES} steps, so it "
        f"is read off between them and can be off by 10% or more; use model.with_parameters(dt="
        f"{dt / factor:.2g}), with {factor} times the steps and the settle"
    }


def unsettled(in_spot: Array, grain: int, settle: int) -> Doubts:
    """Bright or dark, the spot should hold as much of each kind as it did at the bleach."""
    fifths = np.array([part.mean(axis=0) for part in np.array_split(in_spot[1:], 5)])
    drift = abs(fifths - in_spot[0]) - 3.5 * np.sqrt(grain * (in_spot[0] + fifths) / 2)
    total = abs(fifths.sum(axis=1) - in_spot[0].sum()) - 3.5 * np.sqrt(grain * fifths.sum(axis=1))
    if max(drift.max(), total.max()) <= LIMIT * in_spot[0].sum():
        return {}
    size = abs(fifths - in_spot[0]).sum(axis=1).max() / in_spot[0].sum()
    return {
        "unsettled": "the model had not settled at the bleach: what the spot holds, bright or "
        f"dark, then changed by {size:.0%}, and the mobile fraction and half time can be off by "
        f"as much; give a larger settle, such as {2 * (settle + len(in_spot) - 1)}"
    }


def unrepeated(first: xr.Dataset, second: xr.Dataset, slowing: float, settle: int) -> Doubts:
    """A second bleach, at the first one's end, should give the same figures.

    The drift fell by the factor `slowing` between them, and is taken to go on falling so.
    """
    figures = np.array([[each.half_time, each.mobile_fraction] for each in (first, second)])
    if not (figures[:, 1] > _NO_RECOVERY).all():
        return {}
    slowing = min(slowing, _SLOWEST)
    move = abs(figures[0] / figures[1] - 1).max()
    if (error := move / (1 - slowing)) <= _SURE * LIMIT:
        return {}
    runs = math.log(LIMIT / 4 / error) / math.log(max(slowing, 0.01))
    return {
        "unsettled": "the model had not settled at the bleach: a second one, at the end, moved "
        f"the half time or the mobile fraction by {move:.1%}, and they can be off by {error:.0%}; "
        f"give a larger settle, such as {settle + math.ceil(runs) * (first.sizes['time'] - 1)}, "
        'or settle="steady"'
    }


def yet_to_come(
    system: System, tags: list[Tag], late: Array, spot: Array, grain: int, time: float
) -> float:
    """The share of the spot that is dark now, but will be bright once all that can mix has.

    Unlike the curve's slope, this shows through noise.
    """
    free = [tag not in stuck(system, tags) for tag in tags]
    # The cytosol and the pools reach every face.
    piece = _pieces(system, tags) if len(spot) == len(system.blocked) else np.zeros(len(spot), int)
    total, bright = late[:, free].sum(axis=1)
    mixed = np.bincount(piece, total - bright) / (np.bincount(piece, total) + 1e-300)
    inside = np.bincount(piece, total * spot)
    # Once mixed, the spot's dark ones are a draw without replacement from their piece.
    variance = inside * mixed * (1 - mixed) * (1 - inside / (np.bincount(piece, total) + 1e-300))
    excess = ((total - bright) * spot).sum() - (inside * mixed).sum()
    excess -= 2 * np.sqrt(grain * max(variance.sum(), 0))
    # However noisy that is, no more can have left their anchors than the rates allow.
    staying = [np.exp(-release_rate(system, tag) * time) for tag in tags]
    held = (late[0] * np.multiply(staying, free)[:, None] * spot * (1 - mixed[piece])).sum()
    return float(max(excess, held) / ((late[0] * spot).sum() + 1e-300))


def _pieces(system: System, tags: list[Tag]) -> Array:
    """The parts of the membrane within which the tags can mix."""
    passable = np.zeros(len(system.blocked), bool)
    for species in (system.species[system.index(host)] for host, _ in tags):
        passable |= (
            species.local_diffusion if len(species.local_diffusion) else species.diffusion
        ) > 0
    open_faces = sparse.diags_array(1.0 * (passable & ~system.blocked))
    return components((open_faces @ system.mesh.adjacency @ open_faces > 0).tocsr())


def rising(recovery: Array, to_come: float) -> Doubts:
    fifth = len(recovery) // 5
    plateau, earlier = recovery[-fifth:].mean(), recovery[-2 * fifth : -fifth].mean()
    # A slope counts where it stands clear of the scatter about it.
    last = recovery[-2 * fifth :]
    scatter = np.std(last - np.polyval(np.polyfit(range(len(last)), last, 1), range(len(last))))
    climbing = plateau - earlier > max(LIMIT / 2 * plateau, 4 * scatter)
    if to_come <= LIMIT / 2 * plateau and not (climbing and plateau > 1e-12):
        return {}
    size = max(to_come, plateau - earlier) / max(plateau + to_come, 1e-9)
    return {
        "rising": f"the recovery is still rising, so both figures are too low, by {size:.0%} or "
        f"more; give more steps, such as {3 * (len(recovery) - 1)}"
    }


def netted(system: System, tags: list[Tag]) -> Doubts:
    """An expression that can be negative hides two flows, and only their difference is known."""
    hosts, levels = {host for host, _ in tags}, np.geomspace(1e-4, 1e6, 6)
    for channel in system.channels:
        if channel.expression is not None and any(map(channel.gain, hosts)):
            names = sorted(names_in(channel.expression) & set(system.fields))
            trials = np.random.default_rng(0).choice(levels, (len(names), 500))
            values = system.parameters | dict(zip(names, trials, strict=True))
            # One that vanishes with what it uses up has no way back, as in k A (sites − B).
            spent = {name: 1e-30 for name in channel.reactants if channel.gain(name) < 0}
            if np.any(evaluate(channel.expression, values | spent) < -1e-12):
                return {
                    "netted": f"the expression of {channel} can be negative, so it is the "
                    "difference of two flows, and the exchange of bright for dark molecules that "
                    "they bring is missed; write each direction as a reaction of its own"
                }
    return {}
