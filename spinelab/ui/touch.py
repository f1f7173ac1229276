"""What a click on the membrane does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spinelab.dynamics.events import Bleach, Event, Mark, Paint, Release
from spinelab.dynamics.model import Model
from spinelab.dynamics.parts import PHASE_FIELD
from spinelab.errors import InputError
from spinelab.geometry.select import Patch
from spinelab.storage.camera import round_length
from spinelab.storage.colours import shown_values
from spinelab.storage.frames import layers_of
from spinelab.ui.escape_view import MARKED
from spinelab.ui.run import Run
from spinelab.ui.session import Session

MAX_MARKS = 8


def tools_for(model: Model) -> dict[str, str]:
    tools = {"read": "Read values"}
    for species in model.species:
        verb = "Paint" if species.kind == "field" else "Release"
        tools[f"{verb.lower()} {species.name}"] = f"{verb} {species.name}"
    if model.phase:
        tools |= {"phase -1": "Paint blue phase", "phase +1": "Paint red phase"}
    if model.species:
        tools |= {"bleach": "Bleach", "start": "Start here"}
    return tools | {"mark": "Mark a region", "target": "Set escape target"}


@dataclass
class Brush:
    tool: str = "read"
    radius: float = 0.2
    count: float = 100
    concentration: float = 0.5

    def fit(self, model: Model) -> None:
        self.radius = round_length(0.07 * np.sqrt(model.surface.area))


def touch(session: Session, brush: Brush, side: int, face: int) -> None:
    run = session.runs[side]
    patch = Patch(run.shown.surface.centroids[face].round(9), brush.radius)
    verb, _, name = brush.tool.partition(" ")
    if (
        session.look.mode == "escape"
        and session.escape.target == MARKED
        and not session.escape.patch
    ):
        verb = "target"
    if verb == "read":
        session.say(_reading(session, run, face))
    elif verb == "start":
        session.start_in(patch)
    elif verb == "target":
        session.escape.patch, session.escape.target = patch, MARKED
        session.playing, session.look.mode = False, "escape"
    elif verb == "mark":
        _mark(session, patch)
    else:
        events: dict[str, Callable[[], Event]] = {
            "release": lambda: Release(name, brush.count, patch),
            "paint": lambda: Paint(name, brush.concentration, patch),
            "phase": lambda: Paint(PHASE_FIELD, float(name), patch),
            "bleach": lambda: Bleach(patch),
        }
        event = events[verb]()
        session.apply(event, [run])
        session.look.mode = "live"
        if isinstance(event, Paint):
            session.look.layer = event.field


def _mark(session: Session, patch: Patch) -> None:
    taken = session.model.surface.regions
    free = [name for n in range(1, MAX_MARKS + 1) if (name := f"mark {n}") not in taken]
    if not free:
        raise InputError(f"there can be {MAX_MARKS} marks; choose the preset again to clear them")
    session.apply(Mark(free[0], patch), session.runs)
    session.look.region = free[0]
    session.say(f"The plots follow “{free[0]}” from now on.")


def _reading(session: Session, run: Run, face: int) -> str:
    state, surface = run.shown._state, run.shown.surface
    regions = ", ".join(name for name, mask in surface.regions.items() if mask[face])
    place = ", ".join(f"{coordinate:.2f}" for coordinate in surface.centroids[face])
    values = [
        f"phase {value:+.2f}" if layer == PHASE_FIELD else f"{layer} {value:.3g} per µm²"
        for layer in reversed(layers_of(state.model))
        for value in [shown_values(state, layer)[face]]
    ]
    if state.model._blocked[face]:
        values = ["an obstacle"]
    if session.look.mode == "escape" and (times := session.escape.map_on(surface)) is not None:
        values = [f"escape takes {times[face]:.4g} s"]
    return f"Face {face}{regions and ' in ' + regions}, at ({place}) µm: {' · '.join(values)}"
