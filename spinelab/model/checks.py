"""Checks of a model's names and of its events."""

from dataclasses import replace

from spinelab.errors import InputError, brief, located, unknown
from spinelab.geometry.surface import Region
from spinelab.model import entries
from spinelab.model.description import Description, keyed_parts, marked
from spinelab.model.events import Bleach, Change, Event, Mark, Paint, Release
from spinelab.model.expression import FUNCTIONS
from spinelab.model.parts import MEMBRANE, PHASE_FIELD, POOL
from spinelab.model.resolve import check_entries, scope_of
from spinelab.model.settings import changed, find_settings
from spinelab.model.system import System

_RESERVED = {PHASE_FIELD, "phase", "pi", "dt", *FUNCTIONS, "neck_width", "area", "faces"}


def check_names(model: Description) -> None:
    if not model.species and model.phase is None:
        raise InputError("a model needs at least one species, or a phase")
    names = [*model.parameters, *(key for key, _ in keyed_parts(model) if key != "phase")]
    for key in names + [s.name for s in model.species if s.name == "phase"]:
        if key in _RESERVED or names.count(key) > 1:
            raise InputError(f"the name '{key}' is taken; choose another")


def check_events(model: Description, system: System) -> None:
    for place, event in sorted(enumerate(model.events, 1), key=lambda pair: pair[1].at):
        with located(f"event {place} ({type(event).__name__.lower()})"):
            check_event(model, system, event)
            if isinstance(event, Mark):
                model = marked(replace(model, events=()), event)


def check_event(model: Description, system: System, event: Event) -> None:
    scope = scope_of(model)
    check_entries(scope, event)
    if isinstance(event, Release | Bleach):
        for name in entries.several(event.species):
            system.index(name)
        scope.open_area(event.region)
        _check_placed(system, event.species if isinstance(event, Release) else None, event.region)
    elif isinstance(event, Paint):
        if event.field not in system.fields:
            raise unknown("field", event.field, system.fields)
        place = system.places[event.field]
        _check_placed(system, event.field, event.region)
        if place != MEMBRANE and isinstance(event.value, tuple):
            raise InputError(f"'{event.field}' is not on the faces; give a number or arithmetic")
        if place == POOL and isinstance(event.value, str):
            scope.number(event.value)
        scope.profile("value", event.value)
    elif isinstance(event, Mark) and event.name in ("", "all", *model.surface.regions):
        raise InputError(f"the region name {brief(event.name)} is taken; choose another")
    elif isinstance(event, Change):
        setting = find_settings(model).get(event.parameter)
        if setting and not setting.meaning.live:
            raise InputError(
                f"'{event.parameter}' cannot change during a run; start a new one from "
                "model.with_parameters(...)"
            )
        changed(replace(model, events=()), {event.parameter: event.value})


def _check_placed(system: System, name: str | None, region: Region) -> None:
    if name in system.pools and region != "all":
        raise InputError(f"'{name}' is a pool, which has no position; give no region")
