"""Where the fields of a model with a cytosol or pools come to rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinelab.compute import NONE, Array
from spinelab.engine.implicit.continuum import growth_of
from spinelab.engine.implicit.krylov import Unsolved
from spinelab.engine.interior.advance import Interior
from spinelab.engine.interior.doubts import cell_doubts
from spinelab.engine.interior.layout import Layout
from spinelab.engine.interior.rosenbrock import Outset, Setting
from spinelab.engine.motion import Motion
from spinelab.engine.state import State
from spinelab.errors import InputError
from spinelab.model.model import Model, system_of
from spinelab.model.system import System

# It is at rest once a step this long, in s, changes no value by this share.
_LONG, _SETTLED = 1e4, 1e-5
_FIRST, _LONGEST, _AGES, _MOST_STEPS = 1e-4, 1e8, 4e9, 400
_LOOSER = 50  # times a run's tolerance, where the path does not decide the end


class InnerRest(NamedTuple):
    state: State
    interior: Interior

    @property
    def growth(self) -> float:
        """How fast the reactions, averaged over the model, amplify a ripple of any wavelength."""
        layout, outset = self.interior.layout, _outset(self.interior, self.state.fields)
        mixed = outset.well_mixed(self.interior.equations.reactions)
        speeds, pace = np.array([s.top_speed for s in layout.species]), abs(mixed.diagonal()).max()
        # A pool takes no part in a ripple.
        placed = np.ix_(*[~self.state.system.pooled] * 2)
        dampings = pace / (speeds.max() or 1) * np.geomspace(1e-2, 1e4, 13)
        blocks = [mixed, *((mixed - each * np.diag(speeds))[placed] for each in dampings)]
        paces = np.concatenate([np.linalg.eigvals(block) for block in blocks])
        return growth_of(paces[abs(paces) > 1e-7 * pace])


def later(state: State, time: float) -> State:
    fields, doubts = _interior_of(state.system).advance(state.fields, time, NONE, {})
    return replace(state, fields=fields, doubts=doubts | state.doubts)


def inner_rest(state: State, first_step: float = _FIRST) -> InnerRest:
    system, interior = state.system, _interior_of(state.system)
    with np.errstate(all="ignore"):
        y = _settled(system, interior, state.fields, first_step)
    fields = interior.layout.unpacked(np.maximum(y, 0))
    # A step of no time tells what the cells miss at these values.
    doubts = interior.advance(fields, 0.0, NONE, {})[1]
    doubts |= cell_doubts(system, fields) if system.cytosolic else {}
    return InnerRest(replace(state, fields=fields, doubts=doubts | state.doubts), interior)


def rest_near(near: InnerRest, model: Model) -> InnerRest | None:
    """Under other rates, if the molecules alone decide where the model ends."""
    model = model.continuum()
    if not _slack(near.state.system) == _slack(system_of(model)) == _LOOSER:
        return None
    return inner_rest(replace(near.state, model=model), _LONG)


def _interior_of(system: System) -> Interior:
    return Interior(system, {each.name: Motion(system, each) for each in system.species}, [])


def _outset(interior: Interior, fields: dict[str, Array]) -> Outset:
    layout, land = interior.layout, interior.equations.under(NONE)
    weights, signed = [term.weights(NONE) for term in land.terms], np.zeros(len(layout.names), bool)
    y = np.where(layout.held, layout.level, layout.packed(fields))
    return Outset(interior.equations, Setting(land, weights, NONE, signed), y)


def _settled(system: System, interior: Interior, fields: dict[str, Array], h: float) -> Array:
    """A run's own steps, which grow without bound as less and less happens."""
    layout, outset, slack = interior.layout, _outset(interior, fields), _slack(system)
    peaks, change = _means(layout, outset.y), np.zeros(layout.size)
    time, h = 0.0, h if slack < np.inf else _LONG
    for _ in range(_MOST_STEPS):
        if not outset.load.any():
            return outset.y
        if time > _AGES or not np.isfinite(outset.load).all():
            break
        h = min(h, _LONGEST, 1 / (outset.growth + 1e-300))
        try:
            after, _, misfit = outset.step(h)
        except Unsolved:
            misfit = np.nan
        if not (misfit := misfit / slack) <= 1:
            h *= max(0.8 / misfit**0.5, 0.1) if misfit > 1 else 0.1
            continue
        # What dies out is measured against what it was.
        peaks = np.maximum(peaks, means := _means(layout, after))
        faint = 1e-9 * (peaks * layout.extents).max() / layout.extents
        change = (after - outset.y) / (abs(after) + (means / 4 + peaks / 100 + faint)[layout.kind])
        is_dying = (means < _means(layout, outset.y) / 2) & (means < _SETTLED * peaks)
        outset, time = Outset(interior.equations, outset.setting, after), time + h
        if h >= _LONG and (abs(change) <= _SETTLED).all():
            if (after >= -1e-3 * (means + peaks / 100 + faint)[layout.kind]).all():
                return after * (layout.held | ~is_dying[layout.kind])
            break
        h *= min(0.9 / max(misfit, 1e-9) ** (1 / 3), 10.0)
    raise _restless(layout, outset.y, change, time, _means(layout, layout.packed(fields)))


def _slack(system: System) -> float:
    """Steps of any length lead linear reactions to their true end, and rough ones a balance."""
    running = [channel for channel in system.channels if channel.rate]
    if any(channel.expression is not None for channel in running):
        return 1.0
    if all(len(channel.reactants) < 2 for channel in running):
        return np.inf
    is_balance = all(
        any(c.undoes(back) for back in running) and not {*c.reactants} & {*c.products}
        for c in running
    )
    return _LOOSER if is_balance else 1.0


def _means(layout: Layout, y: Array) -> Array:
    return layout.by_species(layout.mass * abs(y)) / layout.extents


def _restless(layout: Layout, y: Array, change: Array, time: float, start: Array) -> InputError:
    means, kind = _means(layout, y), layout.kind[np.argmax(abs(change))]
    lowest = int(np.argmin(depths := y / (means + start + 1e-100)[layout.kind]))
    trends = layout.by_species(layout.mass * change)
    if depths[lowest] < -0.05:
        kind, what = layout.kind[lowest], "is driven below 0"
        cure = "make each rate that takes from it vanish with it"
    elif trends[kind] > 0 and (time > _AGES or means[kind] > 1e3 * (start.max() or np.inf)):
        what, cure = "keeps growing", "give it a way out, or stop its supply"
    else:
        what = f"is still changing after {time:.2g} s, so it may oscillate or form patterns"
        cure = "follow it with a Simulation"
    return InputError(f"no steady state was found: '{layout.names[kind]}' {what}; {cure}")
