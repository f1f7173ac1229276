"""The 3D picture, with its colour bar, scale bar and labels."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import ipywidgets as w
import numpy as np
import pythreejs as three
from scipy.spatial.transform import Rotation

from spinelab.compute import Array
from spinelab.geometry.surface import Surface
from spinelab.storage.camera import FIELD_OF_VIEW, Camera, round_length
from spinelab.storage.colours import (
    LEVELS,
    SPECIES_COLOURS,
    Scale,
    palette,
    round_up,
    scale_for,
    shown_values,
)
from spinelab.storage.simulation import Simulation
from spinelab.ui.bridge import Pointer
from spinelab.ui.comparison import titles
from spinelab.ui.frames import Frames
from spinelab.ui.membrane import BLEACHED, MAX_POINTS, Membrane
from spinelab.ui.session import Session
from spinelab.ui.widgets import box, styled


def layers_on_show(session: Session, before: Scale | None = None) -> tuple[list[Array], Scale]:
    """The values that colour each run's faces, and the scale that they share."""
    if session.look.mode == "live":
        layer = session.look.layer
        values = [shown_values(run.shown._state, layer) for run in session.runs]
        return values, scale_for(layer, np.concatenate(values), before)
    values = []
    for surface in (run.shown.surface for run in session.runs):
        times = session.escape.map_on(surface)
        values.append(
            np.full(len(surface.faces), np.nan)
            if times is None
            else np.where(times > 0, times, np.nan)
        )
    longest = max(times[np.isfinite(times)].max(initial=0) for times in values)
    return values, Scale("Mean escape time (s)", 0, round_up(longest), "plasma")


class Scene:
    def __init__(
        self,
        session: Session,
        wake: Callable[..., None],
        clicked: Callable[[float, float], None],
    ) -> None:
        self.session, self._redraw, self._clicked = session, partial(wake, redraw=True), clicked
        self.size = 640, 520
        self.membranes: list[Membrane] = []
        self.scale: Scale | None = None
        self.camera = Camera((0.0, 0.0, 6.0))
        self._framed: object = None
        self._aiming = False
        self.eye = three.PerspectiveCamera(
            fov=FIELD_OF_VIEW, near=0.05, far=200, position=self.camera.position
        )
        self.orbit = three.OrbitControls(
            controlling=self.eye, minDistance=0.1, maxDistance=60, screenSpacePanning=True
        )
        self.world = three.Scene(background=None)
        self.frames = Frames(self.world, wake)
        self.renderer = three.Renderer(
            self.world,
            self.eye,
            [self.orbit],
            width=self.size[0],
            height=self.size[1],
            alpha=True,
            clearOpacity=0,
            antialias=False,
        )
        self.eye.observe(self._orbited, "position")
        self.orbit.observe(self._orbited, "target")
        self.pointer = Pointer()
        self.pointer.on_msg(self._pointed)
        self.legend, self.titles = styled(w.HTML(), "sl-legend"), styled(w.HTML(), "sl-titles")
        self.widget = box([self.pointer, self.renderer, self.titles, self.legend], "sl-scene")

    def draw(self) -> None:
        session = self.session
        simulations = [run.shown for run in session.runs]
        values, self.scale = layers_on_show(session, self.scale)
        old, self.membranes = self.membranes, self._membranes_for(simulations)
        picture = []
        for membrane, simulation, layer in zip(self.membranes, simulations, values, strict=True):
            surface, live = simulation.surface, session.look.mode == "live"
            region = (
                session.look.region if live and session.look.region in surface.regions else "all"
            )
            proteins = _proteins(simulation, live and session.look.proteins)
            picture += [
                membrane.coloured(layer, self.scale, surface.mask(region)),
                membrane.dotted(*proteins),
            ]
        # A new shape gets its colours before it goes on stage.
        self.frames.show(picture)
        self.world.children = [part for m in self.membranes for part in (m.mesh, m.points)]
        for membrane in old:
            if membrane not in self.membranes:
                membrane.close()
        self._aim(simulations[-1].surface)
        self.legend.value = self._scale_bar() + _colour_bar(self.scale)
        self.titles.value = "".join(f"<b>{escape(title)}</b>" for title in titles(simulations))

    def face_at(self, across: float, up: float) -> tuple[int, int] | None:
        """Which run and which face lie under a point of the picture."""
        runs = self.session.runs
        index = int(across > 0) if len(runs) > 1 else 0
        shift = (index - 0.5) * self.size[0] / self.size[1] if len(runs) > 1 else 0.0
        face = self.camera.face_at(runs[index].shown.surface, across - shift, up)
        return None if face is None else (index, face)

    def _membranes_for(self, simulations: list[Simulation]) -> list[Membrane]:
        kept = {(id(m.areas), m.side): m for m in self.membranes}
        sides = (0,) if len(simulations) == 1 else (-1, 1)
        return [
            kept.get((id(simulation.surface.areas), side)) or Membrane(simulation.surface, side)
            for simulation, side in zip(simulations, sides, strict=True)
        ]

    def _aim(self, surface: Surface) -> None:
        look, aspect = self.session.look, self.size[0] / self.size[1]
        self.renderer.width, self.renderer.height = self.size
        self.eye.aspect = aspect
        camera, framing = look.camera, (look, self.size, len(self.membranes))
        if camera is None:
            unchanged = (
                isinstance(self._framed, tuple)
                and self._framed[0] is look
                and self._framed[1:] == framing[1:]
            )
            camera = (
                self.camera if unchanged else Camera.framing(surface, aspect / len(self.membranes))
            )
        self._framed = framing if look.camera is None else None
        if camera != self.camera:
            self.camera, self._aiming = camera, True
            with self.eye.hold_sync():
                self.eye.position, self.eye.quaternion = camera.position, _quaternion(camera)
            self.orbit.target = camera.target
            self._aiming = False

    def _orbited(self, _: Any) -> None:
        moved = Camera(self.eye.position, self.orbit.target)
        there = np.r_[moved.position, moved.target], np.r_[self.camera.position, self.camera.target]
        if not self._aiming and not np.allclose(*there):
            self.camera = self.session.look.camera = moved
            self._redraw()

    def _pointed(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        if message["event"] == "click":
            self._clicked(float(message["across"]), float(message["up"]))
        else:
            self.size = max(50, int(message["width"])), max(50, int(message["height"]))
            self._redraw()

    def _scale_bar(self) -> str:
        per_pixel = self.camera.height * self.membranes[-1].pose.size / self.size[1]
        length = round_length(120 * per_pixel)
        return f'<div class="sl-scale" style="width:{length / per_pixel:.0f}px">{length:g} µm</div>'


def _quaternion(camera: Camera) -> tuple[float, ...]:
    return tuple(Rotation.from_matrix(camera.axes.T).as_quat().tolist())


def _proteins(simulation: Simulation, visible: bool) -> tuple[Array, Array]:
    """Where there are too many to send, the same share of each species is shown."""
    state = simulation._state
    particles = state.particles
    shown = np.full(len(particles.faces), visible)
    if len(shown) > MAX_POINTS:
        shown &= particles.labels % -(-len(shown) // MAX_POINTS) == 0
    kinds = np.where(particles.bright, particles.species % len(SPECIES_COLOURS), BLEACHED)
    return simulation._points(state)[shown], kinds[shown]


def _colour_bar(scale: Scale) -> str:
    stops = ",".join(f"rgb({r},{g},{b})" for r, g, b in palette(scale.colormap)[:LEVELS:23])
    low, high = (f"{end:+g}" if scale.low < 0 else f"{end:g}" for end in (scale.low, scale.high))
    return (
        f'<div class="sl-colours"><i style="background:linear-gradient(90deg,{stops})"></i>'
        f"<span>{low.replace('-', '−')}</span><span>{escape(scale.label)}</span>"
        f"<span>{high}</span></div>"
    )
