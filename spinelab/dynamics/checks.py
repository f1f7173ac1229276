"""Checks that need the whole model: names that must exist, and values that parameters give."""

from dataclasses import replace
from typing import TYPE_CHECKING

from spinelab.dynamics import entries
from spinelab.dynamics.channels import channels_of
from spinelab.dynamics.entries import Part
from spinelab.dynamics.events import Bleach, Change, Event, Mark, Paint, Release
from spinelab.dynamics.expression import FUNCTIONS
from spinelab.dynamics.parts import PHASE_FIELD, Phase, Reaction, Source, Species
from spinelab.dynamics.settings import SHAPE_QUANTITIES
from spinelab.errors import InputError, brief, located, number, unknown

if TYPE_CHECKING:
    from spinelab.dynamics.model import Model

_RESERVED = {PHASE_FIELD, "phase", "pi", "dt", *FUNCTIONS, *SHAPE_QUANTITIES}


def check_model(model: "Model") -> None:
    if not model.species and model.phase is None:
        raise InputError("a model needs at least one species, or a phase")
    names = [*model.parameters, *(key for key, _ in model._keyed_parts() if key != "phase")]
    for key in names + [s.name for s in model.species if s.name == "phase"]:
        if key in _RESERVED or names.count(key) > 1:
            raise InputError(f"the name '{key}' is taken; choose another")
    with located("obstacles"):
        model._blocked  # noqa: B018
    for key, part in model._parts().items():
        with located(_place(key, part)):
            _check_part(model, part)
    marked = model
    for place, event in sorted(enumerate(model.events, 1), key=lambda pair: pair[1].at):
        with located(f"event {place} ({type(event).__name__.lower()})"):
            check_event(marked, event)
            if isinstance(event, Mark):
                marked = replace(marked, events=())._marked(event)


def _check_part(model: "Model", part: Part) -> None:
    for entry, value, meaning in part._quantities():
        with located(entry):
            called = brief(value) if isinstance(value, str) else "the value"
            number(called, model._number(value), meaning.low, meaning.high)
    for region in part._regions():
        if not model.surface.mask(region).any():
            raise InputError(f"the region {brief(region)} holds no face")
    if isinstance(part, Reaction):
        list(channels_of(model, part))
    elif isinstance(part, Source):
        model._species(part.species)
        model._open_area(part.region)
    elif isinstance(part, Phase):
        model._profile("initial", part.initial)
    elif isinstance(part, Species):
        model._open_area(part.region if part.count or part.density else "all")
        if part.potential is not None:
            model._profile("potential", part.potential)
        if model.phase is None and model._number(part.alpha3):
            raise InputError("alpha3 couples it to the phase, but the model has no phase field")
        if model.scheme == "published" and (part.diffusion_in or model.obstacles):
            raise InputError("the published scheme has no obstacles and no regional D")


def check_event(model: "Model", event: Event) -> None:
    _check_part(model, event)
    if isinstance(event, Release | Bleach):
        for name in entries.several(event.species):
            model._species(name)
        model._open_area(event.region)
    elif isinstance(event, Paint):
        if event.field not in model._fields:
            raise unknown("field", event.field, model._fields)
        model._profile("value", event.value)
    elif isinstance(event, Mark) and event.name in ("", "all", *model.surface.regions):
        raise InputError(f"the region name {brief(event.name)} is taken; choose another")
    elif isinstance(event, Change):
        setting = model._settings.get(event.parameter)
        if setting and not setting.meaning.live:
            raise InputError(
                f"'{event.parameter}' cannot change during a run; start a new one from "
                "model.with_parameters(...)"
            )
        replace(model, events=()).with_parameters({event.parameter: event.value})


def _place(key: str, part: Part) -> str:
    if isinstance(part, Reaction):
        return f"reaction {brief(part.equation)}"
    return f"species '{key}'" if isinstance(part, Species) else key
