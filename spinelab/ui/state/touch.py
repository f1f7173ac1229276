"""What a click on the membrane does."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinelab.compute import Array
from spinelab.engine.state import State
from spinelab.errors import InputError
from spinelab.geometry.select import Patch
from spinelab.geometry.surface import Region
from spinelab.model.entries import several
from spinelab.model.events import Bleach, Event, Mark, Paint, Release
from spinelab.model.model import Model
from spinelab.model.parts import CYTOSOL, MEMBRANE, PHASE_FIELD, POOL
from spinelab.model.siting import UNITS
from spinelab.pictures.camera import round_length
from spinelab.pictures.colours import shown_value
from spinelab.ui.state.cut import cells_at
from spinelab.ui.state.escape_view import MARKED
from spinelab.ui.state.picking import pick_at, set_base
from spinelab.ui.state.run import Run
from spinelab.ui.state.session import Session

MAX_MARKS = 8
_EFFECTS = {
    "read": "read its values there",
    "release": "add molecules there",
    "paint": "set the concentration there",
    "phase": "set the phase there",
    "bleach": "darken the molecules there",
    "start": "begin again from there",
    "mark": "plot what happens there",
    "target": "see how long proteins take to get there",
    "pick": "make that spine the stage",
    "base": "make the base of the spine on stage begin there",
}


def tools_for(session: Session) -> dict[str, str]:
    model, tools = session.model, {"read": "Read values"}
    if session.survey:
        tools |= {"pick": "Pick a spine", "base": "Set the base"}
    placed = [species for species in model.species if species.place != POOL]
    for species in placed:
        verbs = ["Paint" if species.kind == "field" else "Release"]
        for verb in ["Release"] * (species.place == CYTOSOL) + verbs:
            tools[f"{verb.lower()} {species.name}"] = f"{verb} {species.name}"
    if model.phase:
        tools |= {"phase -1": "Paint blue phase", "phase +1": "Paint red phase"}
    if placed:
        tools |= {"bleach": "Bleach", "start": "Start here"}
    return tools | {"mark": "Mark a region", "target": "Set escape target"}


@dataclass
class Brush:
    tool: str = "read"
    radius: float = 0.2
    count: float = 100
    concentration: float = 0.5
    _fitted: float = 0.0  # the area that the radius was chosen for

    @property
    def verb(self) -> str:
        return self.tool.partition(" ")[0]

    @property
    def subject(self) -> str:
        return self.tool.partition(" ")[2]

    @property
    def effect(self) -> str:
        return _EFFECTS[self.verb]

    @property
    def reach(self) -> float:
        """The radius, for a tool that has one."""
        return 0 if self.tool in ("read", "pick", "base") else self.radius

    def fit(self, session: Session) -> None:
        """Follow a new model, whose tools or size may differ."""
        if self.tool not in tools_for(session):
            self.tool = "read"
        if not 0.7 < self._fitted / (area := session.model.surface.area) < 1.4:
            self._fitted, self.radius = area, round_length(0.11 * np.sqrt(area))


def touch(
    session: Session, brush: Brush, side: int, face: int, in_cut: Array | None = None
) -> None:
    """`in_cut` is the point of the cut that was seen through the face."""
    run = session.runs[side]
    patch = Patch(run.shown.model.surface.centroids[face].round(9), brush.radius)
    verb = brush.verb
    if (
        session.look.mode == "escape"
        and session.escape.target == MARKED
        and not session.escape.patch
        and verb not in ("pick", "base")
    ):
        verb = "target"
    if verb == "read":
        session.say(_reading(session, run, face, in_cut))
    elif verb in ("pick", "base"):
        (pick_at if verb == "pick" else set_base)(session, run.shown.model.surface.centroids[face])
    elif verb == "start":
        session.restart([started_in(each.next_model(), patch) for each in session.runs])
        session.say("Restarted from the patch you chose.")
    elif verb == "target":
        session.escape.patch, session.escape.target = patch, MARKED
        session.playing, session.look.mode = False, "escape"
    elif verb == "mark":
        _mark(session, patch)
    else:
        _act(session, run, _event(brush, patch))


def _event(brush: Brush, patch: Patch) -> Event:
    verb, name = brush.verb, brush.subject
    if verb == "release":
        return Release(name, brush.count, patch)
    if verb == "paint":
        return Paint(name, brush.concentration, patch)
    return Paint(PHASE_FIELD, float(name), patch) if verb == "phase" else Bleach(patch)


def _act(session: Session, run: Run, event: Event) -> None:
    before = run.shown.state.bright.sum()
    session.apply(event, [run])
    session.look.mode = "live"
    if isinstance(event, Paint):
        session.look.layer = event.field
    touched = int(abs(run.shown.state.bright.sum() - before))
    if isinstance(event, Release) and event.species in run.shown.state.fields:
        touched, session.look.layer = round(event.count), event.species
    what = f"{touched:,} molecule{'s' * (touched != 1)}" if touched else "the patch"
    verb = {Release: "Released", Bleach: "Bleached", Paint: "Painted"}[type(event)]
    advice = "" if session.playing else " Press Run to see what follows."
    session.say(f"{verb} {what}.{_depth(run.shown.state, event)}{advice}")


def _depth(state: State, event: Any) -> str:
    """A ring on a flat membrane encloses next to nothing, which the picture does not tell."""
    system, names = state.system, several(getattr(event, "field", None) or event.species)
    if not set(names or system.names) & set(system.cytosolic):
        return ""
    volume = system.cells.within(state.model.surface.mask(event.region)).sum()
    return f" In the cytosol, it reached the {volume:.2g} µm³ that the patch encloses."


def started_in(model: Model, region: Region) -> Model:
    """What began at the tip or in a patch moves there; failing that, what began everywhere."""
    parts: list[Any] = [*model.species, *model.events]
    places = [getattr(part, "region", None) for part in parts]
    moving = {"tip", "start", "psd"}.intersection(places) or {"all"}
    if any(species.place != MEMBRANE for species in model.species):
        if "psd" in model.regions:
            return replace(model, regions={**model.regions, "psd": region})
        # What fills the cytosol or a pool stays there.
        inner = {species.name for species in model.species if species.place != MEMBRANE}
        places = [
            None if at == "all" and _whose(p) in inner else at
            for p, at in zip(parts, places, strict=True)
        ]
    name = "psd" if "psd" in moving else "start"
    parts = [
        replace(p, region=name) if at in moving else p for p, at in zip(parts, places, strict=True)
    ]
    kinds, regions = len(model.species), {**model.regions, name: region}
    return replace(model, species=parts[:kinds], events=parts[kinds:], regions=regions)


def _whose(part: Any) -> Any:
    return next(
        (getattr(part, key) for key in ("name", "species", "field") if hasattr(part, key)), ""
    )


def _mark(session: Session, patch: Patch) -> None:
    taken = session.model.surface.regions
    free = [name for n in range(1, MAX_MARKS + 1) if (name := f"mark {n}") not in taken]
    if not free:
        raise InputError(f"there can be {MAX_MARKS} marks; choose the preset again to clear them")
    session.apply(Mark(free[0], patch), session.runs)
    session.look.region = free[0]
    session.say(f"The plots follow “{free[0]}” from now on.")


def _reading(session: Session, run: Run, face: int, in_cut: Array | None) -> str:
    state, surface = run.shown.state, run.shown.model.surface
    system, place = state.system, _place(surface.centroids[face])
    regions = ", ".join(name for name, mask in surface.regions.items() if mask[face])
    values = [
        f"phase {value:+.2f}"
        if layer == PHASE_FIELD
        else f"{layer} {value:.3g} {UNITS[system.places[layer]]}"
        for layer in reversed(system.layers)
        for value in [shown_value(state, layer, face)]
    ]
    if state.system.blocked[face]:
        values = ["an obstacle"]
    times, question = session.escape.map_on(state.model), session.escape.question
    if session.look.mode == "escape" and question and times is not None:
        values = [f"{times[face]:.4g} s from here to {question.goal}"]
    text = f"Face {face}{regions and ' in ' + regions}, at {place}: {' · '.join(values) or 'empty'}"
    if (
        in_cut is None
        or not system.cytosolic
        or (cell := cells_at(system.cells, in_cut[None])[0]) < 0
    ):
        return text
    inside = (f"{name} {state.fields[name][cell]:.3g} µM" for name in system.cytosolic)
    return f"In the cut, at {_place(in_cut)}: {' · '.join(inside)}. {text}"


def _place(point: Array) -> str:
    return f"({', '.join(f'{coordinate:.2f}' for coordinate in point)}) µm"
