"""The live lab."""

import time
from functools import partial
from typing import Any

import ipywidgets as w

from spinelab.dynamics.model import Model
from spinelab.errors import InputError, brief
from spinelab.storage.colours import palette
from spinelab.storage.simulation import Simulation
from spinelab.ui.bridge import Bridge, Keys
from spinelab.ui.controls import Controls
from spinelab.ui.files import Opening, Sharing
from spinelab.ui.link import follow, is_link
from spinelab.ui.player import Player
from spinelab.ui.plots import Plots
from spinelab.ui.scene import layers_on_show
from spinelab.ui.session import Session
from spinelab.ui.viewport import Viewport
from spinelab.ui.widgets import box, close_all

_PLOT_INTERVAL = 0.5  # seconds; charts cost the browser more than the membrane does
_STARTING = "Getting ready. A computer's first start compiles the simulation, in about 30 s."


class Lab:
    """Controls, a 3D viewport and plots. It shows itself as a cell's result.

    `controls`, `viewport` and `plots` can each sit in a cell of their own.
    """

    def __init__(self, model: Model | None = None, seed: int = 1) -> None:
        if model is not None and not isinstance(model, Model):
            raise InputError(f"a lab needs a Model, such as a preset, not {brief(model)}")
        self._session = Session(model, seed)
        self._screen = Screen(self._session)
        self.controls: w.Widget = self._screen.controls.widget
        self.viewport: w.Widget = self._screen.viewport.widget
        self.plots: w.Widget = self._screen.plots.widget
        self._widget = box([box([self.controls, self.viewport, self.plots], "sl-grid")], "sl-lab")
        self._screen.player.submit(self._begin, doing=_STARTING)

    @property
    def simulation(self) -> Simulation:
        """What is on screen."""
        self._session.begin()
        # The caller may go on to run or change it, so the screen is drawn again after their cell.
        self._screen.player.wake(redraw=True)
        return self._session.run.shown

    def close(self) -> None:
        """Stop for good, and take the lab off the page."""
        self._screen.player.stop()
        self._screen.viewport.scene.close()
        self._screen.keys.close()
        close_all(self._widget)

    def _begin(self) -> None:
        self._session.begin()
        palette(layers_on_show(self._session)[1].colormap)  # loaded while the page still is

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._widget._repr_mimebundle_(**options) | {"text/plain": "<spinelab.Lab>"}


class Screen:
    """Brings the widgets into line with the session, no faster than the browser paints them."""

    def __init__(self, session: Session) -> None:
        self.session, self.bridge, self.keys = session, Bridge(), Keys()
        self.player = Player(session, self)
        submit = self.player.submit
        self.opening, self.sharing = Opening(session, submit), Sharing(session, submit, self.bridge)
        folds = {"Open a file": self.opening.widget, "Save and share": self.sharing.widget}
        self.controls = Controls(session, submit, self.bridge, folds)
        self.viewport = Viewport(session, submit, self.player.wake, self.bridge)
        self.plots = Plots(session, submit, self.bridge)
        self.viewport.show_busy(_STARTING)
        self.bridge.on_msg(self._heard)
        self._shown = False
        self._plotted = 0.0
        self._requested = True

    def ready(self) -> bool:
        return self._shown and self.viewport.scene.frames.wanted

    def show_busy(self, doing: str) -> None:
        self._requested = True
        # A page that is still loading could miss a change, so it keeps what it started with.
        if self._shown:
            self.viewport.show_busy(doing)

    def draw(self, settled: bool) -> None:
        try:
            if self.session.runs:
                self._draw_run(settled)
        except Exception as error:
            self.session.playing = False
            self.session.report(error)
        self.viewport.draw_message()

    def _draw_run(self, settled: bool) -> None:
        self.session.settle_look()
        self.viewport.show_busy("")
        self.viewport.draw_frame()
        if (
            self._requested
            or not self.session.playing
            or time.monotonic() - self._plotted > _PLOT_INTERVAL
        ):
            # While requests wait, the session lags the controls and must not pull them back.
            if settled:
                self.controls.draw()
                self.viewport.draw_tools()
                self.plots.draw_controls()
                self.opening.draw()
                self.sharing.draw()
            self.viewport.draw_clock(settled)
            self.plots.draw()
            self._plotted, self._requested = time.monotonic(), not settled

    def _heard(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        if self.bridge.page and not self._shown:
            self.sharing.address, query = str(message["address"]), str(message["query"])
            if is_link(query):
                self.player.submit(partial(follow, self.session, query), doing="Opening the link…")
        self._shown = True
        self.player.wake(redraw=True)
