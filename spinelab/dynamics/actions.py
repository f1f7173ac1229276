"""How a run starts, and what each event does to it."""

from dataclasses import replace

import numpy as np

from spinelab.chain.draws import choose, stream, uniforms
from spinelab.dynamics.events import Bleach, Change, Event, Paint, Release
from spinelab.dynamics.model import Model
from spinelab.dynamics.parts import PHASE_FIELD
from spinelab.dynamics.state import Particles, Purpose, State, check_particle_count
from spinelab.geometry.surface import Region


def initial_state(model: Model, seed: int) -> State:
    fields = {name: np.zeros(len(model.surface.faces)) for name in model._fields}
    if model.phase is not None:
        fields[PHASE_FIELD] = model._profile("initial", model.phase.initial)
    state = State(model, Particles(), fields)
    for index, species in enumerate(model.species):
        count = model._number(species.count or 0.0)
        if species.density:
            count = model._number(species.density) * model._open_area(species.region).sum()
        if count:
            key = stream(seed, 0, Purpose.PLACING, index)
            state = _release(state, species.name, count, species.region, key)
    return with_due_events(state, seed)


def with_due_events(state: State, seed: int) -> State:
    """Apply the model's events that fall on this step."""
    for event in sorted(state.model.events, key=lambda event: event.at):
        if round(event.at / state.model.dt) == state.step:
            state = applied(state, event, seed)
    return state


def applied(state: State, event: Event, seed: int) -> State:
    model, key = state.model, stream(seed, state.step, Purpose.EVENT, state.events_done)
    state = replace(state, events_done=state.events_done + 1)
    if isinstance(event, Release):
        return _release(state, event.species, event.count, event.region, key)
    if isinstance(event, Bleach):
        return _bleach(state, event, key)
    if isinstance(event, Paint):
        return _paint(state, event, key)
    if isinstance(event, Change):
        return replace(state, model=model.with_parameters({event.parameter: event.value}))
    return replace(state, model=model._marked(event))


def _release(state: State, name: str, count: float, region: Region, key: np.uint64) -> State:
    model = state.model
    areas = model._open_area(region)
    if name in state.fields:
        return state.with_field(name, state.fields[name] + (areas > 0) * (count / areas.sum()))
    check_particle_count(count)
    species = model.species.index(model._species(name))
    return replace(state, particles=state.particles.plus(species, choose(key, areas, round(count))))


def _bleach(state: State, bleach: Bleach, key: np.uint64) -> State:
    particles, inside = state.particles, state.model.surface.mask(bleach.region)
    hit = inside[particles.faces] & (uniforms(key, particles.labels) < bleach.fraction)
    bright = particles.bright.copy()
    for name in bleach.species or [species.name for species in state.model.species]:
        if name in state.fields:
            state = state.with_field(name, state.fields[name] * (1 - bleach.fraction * inside))
        else:
            bright &= ~(hit & state.members(name))
    return replace(state, particles=particles._replace(bright=bright))


def _paint(state: State, paint: Paint, key: np.uint64) -> State:
    model = state.model
    values = model._profile("value", paint.value)
    values *= 1 + paint.noise * (2 * uniforms(key, np.arange(len(values))) - 1)
    inside = model.surface.mask(paint.region) & ~model._blocked
    return state.with_field(paint.field, np.where(inside, values, state.fields[paint.field]))
