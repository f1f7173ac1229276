"""Fluorescence recovery after photobleaching."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from spinelab.chain.draws import checked_seed
from spinelab.compute import Array, check_memory
from spinelab.engine.actions import drawn_from
from spinelab.engine.history import History
from spinelab.engine.state import State
from spinelab.errors import BlowUpError, Doubts, InputError, brief, warn_of, whole
from spinelab.geometry.surface import Region
from spinelab.model.events import Bleach, Mark
from spinelab.model.model import Model, system_of
from spinelab.model.system import System
from spinelab.studies.carrying import carried
from spinelab.studies.divided_cells import unmixed
from spinelab.studies.exchange import NO_SPOT, Exchange
from spinelab.studies.recovery_doubts import (
    blurred,
    netted,
    plateau_and_half_time,
    rising,
    too_brief,
    too_small,
    unrepeated,
    unsettled,
    yet_to_come,
)
from spinelab.studies.steady import Rest, doubts_at, instability, rest_of
from spinelab.studies.tagging import Tag, light_of, sites_of, tags_in, tracer_name, with_tracers

_SPOT = "bleached spot"
_AT_REST = 5e-4  # a half time has been seen to move 12 times as far as the fields


def frap(
    model: Model,
    region: Region,
    steps: int,
    *,
    species: str | None = None,
    settle: int | Literal["steady"] = 0,
    sampled: bool = True,
    seed: int | None = None,
) -> xr.Dataset:
    """Bleach a region in a fresh run, and watch its light recover.

    It gives an `AccuracyWarning` if the spot is too small for the faces, if the model had not
    settled at the bleach, if the curve is still rising at the end, or if dt is too long to show
    the half time. Concentrations that still drift are bleached twice, to judge their settling.

    Args:
        model: The model to run.
        region: The spot: a name, a boolean mask or a selector. It must hold some of the tagged
            molecules, but not all. In the cytosol, the volume that its faces enclose is bleached.
            A pool is never in the spot.
        steps: How many steps of `model.dt` seconds to watch, at least 10.
        species: The tagged protein, by default the first. It stays tagged in complexes, where
            each copy has a light of its own, and in whatever it becomes.
        settle: How many steps to run before the bleach, or "steady" to start from the
            `steady_state`. With `sampled=False` that takes no steps at all, and is far quicker.
        sampled: True counts particles. False runs the model as concentrations, free of noise,
            and is needed if the tagged species is a field.
        seed: A whole number that fixes the run. By default a fresh one is drawn.

    Returns:
        A dataset by time since the bleach, in s. `signal` is the spot's light over its light
        before. `recovery` is that over the same ratio for all the tagged molecules, so it
        ends at `mobile_fraction`, its mean over the last fifth. `half_time` (s) is when it is
        halfway.

    Example:
        >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=100)])
        >>> result = sl.frap(model, sl.Patch((0, 0, 0.3), 0.2), steps=50, sampled=False)
        >>> round(float(result.mobile_fraction), 2)
        1.0
    """
    tags, steps = tags_in(model, species), whole("steps", steps, 10)
    system, seed = system_of(model), checked_seed(seed)
    check_memory(steps * (900 + 100 * len(tags)), f"a curve of {steps:,} steps", "take fewer steps")
    if sampled and any(host in system.fields for host, _ in tags):
        raise InputError(
            "the tagged species is a field, so there is nothing to sample; give sampled=False"
        )
    if isinstance(settle, str) and settle != "steady":
        raise InputError(f'settle must be a number of steps or "steady", not {brief(settle)}')
    if settle != "steady":
        history = History.begin(model if sampled else with_tracers(model, tags), seed)
        warn_of(history.new_doubts() | too_small(model, region))
        for _ in range(whole("settle", settle)):
            history.advance(settle)
        result, doubts = _stepped(history, system, tags, region, steps, sampled)
    elif sampled:
        history = _begun_at(rest := rest_of(model), model, seed)
        warn_of(history.new_doubts() | too_small(history.model, region))
        result, doubts = _stepped(history, system_of(history.model), tags, region, steps, sampled)
        doubts |= instability(rest)
    else:
        result, doubts = _solved(model, tags, region, steps)
    warn_of(doubts | netted(system, tags) | too_brief(float(result.half_time), model.dt, steps))
    return result


def _solved(model: Model, tags: list[Tag], region: Region, steps: int) -> tuple[xr.Dataset, Doubts]:
    rest, times = rest_of(model), np.arange(steps + 1) * model.dt
    exchange = Exchange(rest, tags, rest.state.model.surface.mask(region))
    fading = exchange.fading(exchange.span(model.dt, times[-1]))
    signal, everywhere = np.maximum(1 - fading.at(times), 0)
    signal[0] = 0
    recovery = signal / everywhere
    to_come = exchange.last_recovery - recovery[-((steps + 1) // 5) :].mean()
    doubts = doubts_at(model, rest, kinetics_matter=True) | too_small(rest.state.model, region)
    return _dataset(times, signal, recovery), doubts | exchange.doubts | rising(recovery, to_come)


def _begun_at(rest: Rest, model: Model, seed: int) -> History:
    """A run whose particles are drawn from a steady state."""
    later = rest.state.model
    species = [
        replace(each, kind=own.kind) for each, own in zip(later.species, model.species, strict=True)
    ]
    history = History.begin(replace(later, species=species), seed)
    history.state = drawn_from(history.state, rest.state.fields, seed)
    return history


class _Course(NamedTuple):
    """What followed one bleach."""

    result: xr.Dataset
    in_spot: Array  # bright or dark, by time and tag
    first: Array  # the light before the bleach
    late: Array  # and its mean over the last fifth
    drift: float  # the most that any of the model's fields changed, as a share of its peak


def _stepped(
    history: History, system: System, tags: list[Tag], region: Region, steps: int, sampled: bool
) -> tuple[xr.Dataset, Doubts]:
    settle = history.step
    history.apply(Mark(_SPOT, region))
    spot = sites_of(system, tags).shares(history.model.surface.mask(_SPOT))
    course = _watched(history, system, tags, spot, steps, sampled)
    # The spot was judged before the run, with a cure that suits this function.
    met = {key: text for key, text in history.new_doubts().items() if _SPOT not in key}
    # A sampled count varies by about its root, times that of the tags which move together.
    grain = sampled * max(system.made_of[host].count(unit) for host, unit in tags)
    to_come = yet_to_come(system, tags, course.late, spot, grain, 0.9 * steps * system.dt)
    doubts = unsettled(course.in_spot, grain, settle) or rising(
        course.result.recovery.values, to_come
    )
    if not doubts and not sampled and course.drift > _AT_REST:
        # The slightest drift can move a half time far, which only a later bleach shows.
        with suppress(BlowUpError):
            again = _watched(history, system, tags, spot, steps, sampled)
            doubts = unrepeated(course.result, again.result, again.drift / course.drift, settle)
    doubts |= carried(system, history.state, {host for host, _ in tags}) if sampled else {}
    return course.result, met | doubts | blurred(system, course.first[0], spot)


def _watched(
    history: History, system: System, tags: list[Tag], spot: Array, steps: int, sampled: bool
) -> _Course:
    def light() -> Array:
        return light_of(history.state, tags) if sampled else _traced(history.state, system, tags)

    def sums(amounts: Array) -> Array:
        return np.stack([(amounts * spot).sum(axis=-1), amounts.sum(axis=-1)], -1)

    # Tracers are set afresh by each bleach, so all of their species is bright before it.
    start, before = history.state, sums(first := light())[1 if sampled else 0].sum(axis=0)
    if not before[0] > 0 or before[0] >= before[1] * (1 - 1e-12):
        raise InputError(NO_SPOT)
    rates, kept = unmixed(start, tags, history.model.surface.mask(_SPOT))
    _bleach(history, system, tags, spot, sampled)
    rows, late, fifth = [sums(light())], 0 * light(), (steps + 1) // 5
    for step in range(steps):
        history.advance(steps + start.step + 1)
        rows.append(sums(amounts := light()))
        late = late + amounts / fifth if step >= steps - fifth else late
    course, times = np.array(rows), np.arange(steps + 1) * system.dt
    signal, everywhere = (course[:, 1].sum(axis=1) / before).T
    signal -= kept @ np.exp(-np.outer(rates, times)) / before[0]
    signal[0] = 0
    result = _dataset(times, signal, signal / everywhere)
    return _Course(result, course[:, 0, :, 0], first, late, _drift(system, start, history.state))


def _drift(system: System, start: State, end: State) -> float:
    names = [name for name in start.fields if name in system.places]
    pairs = [np.array([start.fields[name], end.fields[name]]) for name in names]
    return max((np.ptp(p, axis=0).max() / (abs(p).max() + 1e-300) for p in pairs), default=0.0)


def _dataset(times: Array, signal: Array, recovery: Array) -> xr.Dataset:
    mobile_fraction, half_time = plateau_and_half_time(times, recovery)
    return xr.Dataset(
        {
            "recovery": ("time", recovery),
            "signal": ("time", signal),
            "half_time": ((), half_time, {"units": "s"}),
            "mobile_fraction": mobile_fraction,
        },
        {"time": ("time", times.round(12), {"units": "s"})},
    )


def _traced(state: State, system: System, tags: list[Tag]) -> Array:
    """The same, from a model with tracers."""
    sites, fields = sites_of(system, tags), state.fields
    total = np.array(
        [system.made_of[h].count(unit) * sites.spread(h, fields[h]) for h, unit in tags]
    )
    dark = np.array([sites.spread(tag[0], fields[tracer_name(tags, tag)]) for tag in tags])
    return np.array([total, total - dark]) * sites.measures


def _bleach(history: History, system: System, tags: list[Tag], spot: Array, sampled: bool) -> None:
    if sampled:
        history.apply(Bleach(_SPOT, tuple(dict.fromkeys(host for host, _ in tags))))
    for host, unit in () if sampled else tags:
        shares = system.made_of[host].count(unit) * spot[sites_of(system, tags).of(host)]
        dark = shares * history.state.fields[host]
        history.state = history.state.with_field(tracer_name(tags, (host, unit)), dark)
