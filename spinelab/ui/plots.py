"""The panel on the right: the series, the comparisons, and escape time against neck width."""

from functools import partial
from html import escape
from typing import Any

import ipywidgets as w
import numpy as np

from spinelab.chain.chain import SCHEMES
from spinelab.dynamics.events import Change, Event, Mark
from spinelab.dynamics.model import Model
from spinelab.dynamics.parts import PHASE_FIELD
from spinelab.storage.colours import species_colour
from spinelab.ui.chart import STYLES, Chart, Lines
from spinelab.ui.comparison import Curves, difference, short_label
from spinelab.ui.escape_view import headline_time
from spinelab.ui.session import Session
from spinelab.ui.widgets import Bound, Submit, box, button, note, set_visible, styled, swatch

_PHASE_COLOUR, _WHOLE_COLOUR = "#3f8fd2", "#8a8f98"
_DASHES = {"solid": "none", "dashed": "7,5", "dotted": "2,4", "dash_dotted": "7,3,2,3"}
_MAX_MOMENTS = 30


class Plots:
    def __init__(self, session: Session, submit: Submit, bridge: Any) -> None:
        self.session = session
        self.region = Bound(
            w.Dropdown(description="Region"),
            lambda name: submit(lambda: setattr(session.look, "region", name)),
        )
        self.target, self.scheme = (
            Bound(
                w.Dropdown(description=label),
                partial(
                    lambda key, value: submit(partial(setattr, session.escape, key, value)), key
                ),
            )
            for key, label in (("target", "Escape to"), ("scheme", "Scheme"))
        )
        self.phase, self.counts, self.necks = (
            Chart("Time (s)"),
            Chart("Time (s)"),
            Chart("Neck width (µm)"),
        )
        self.key, self.answer = styled(w.HTML(), "sl-runs"), note("", "sl-story")
        self.pin = button(
            "Pin run",
            "Keep these curves, to compare the next run with",
            partial(submit, session.pin),
        )
        self.unpin = button(
            "Clear pins", "Remove the pinned curves", partial(submit, session.unpin)
        )
        self.contest = button(
            "Narrow vs wide",
            "Play a narrow and a wide neck side by side",
            partial(submit, session.compare_necks, "necks", "Building both necks…"),
        )
        self.twin = button(
            "Side by side",
            "Play two copies, and change one of them",
            partial(submit, session.toggle_twin),
        )
        self.live = box(
            [box([self.phase.widget, self.counts.widget], "sl-charts"), self.key], "sl-pane"
        )
        self.escape = box(
            [self.target.widget, self.scheme.widget, self.answer, self.necks.widget], "sl-pane"
        )
        self.widget = box(
            [
                bridge,
                box([self.region.widget, self.unpin], "sl-row"),
                self.live,
                self.escape,
                box([self.pin, self.contest, self.twin], "sl-row", "sl-even"),
            ],
            "spinelab",
            "sl-plots",
        )
        for widget in (self.escape, self.unpin):
            set_visible(widget, False)

    def draw_controls(self) -> None:
        session, model = self.session, self.session.model
        live = session.look.mode == "live"
        self.region.show(
            session.look.region,
            {"all": "whole membrane"} | {name: name for name in model.surface.regions},
        )
        for widget, visible in (
            (self.live, live),
            (self.region.widget, live),
            (self.pin, live),
            (self.escape, not live),
            (self.unpin, live and bool(session.pins)),
            (self.contest, "neck_width" in model._settings),
            (self.phase.widget, model.phase is not None),
            (self.counts.widget, bool(model.species)),
        ):
            set_visible(widget, visible)
        self.twin.description = "Single view" if len(session.runs) > 1 else "Side by side"

    def draw(self) -> None:
        if self.session.look.mode == "live":
            self._draw_series()
        else:
            self._draw_escape()

    def _draw_series(self) -> None:
        session, model, region = self.session, self.session.model, self.session.look.region
        runs = [Curves.of(run.latest) for run in reversed(session.runs)]
        every = runs + session.pins[::-1][: len(STYLES) - len(runs)]
        place = "on the whole membrane" if region == "all" else f"in {region}"
        longest = max(100 * model.dt, *(curves.times[-1] for curves in every))
        span = 0.0, _axis_top(longest, (1, 2.5, 5, 10))
        moments = self._moments(span[1])

        def lines(wanted: list[tuple[str, str, str, str]]) -> list[Lines]:
            found = []
            for index, (curves, style) in enumerate(zip(every, STYLES, strict=False)):
                pairs = [
                    (y, colour) for *what, colour in wanted if (y := curves.line(*what)) is not None
                ]
                if pairs:
                    found.append(
                        Lines(
                            curves.times,
                            [y for y, _ in pairs],
                            [c for _, c in pairs],
                            style,
                            1 if index < len(runs) else 0.6,
                        )
                    )
            return found

        if model.phase is not None:
            places = {region: _PHASE_COLOUR} | ({} if region == "all" else {"all": _WHOLE_COLOUR})
            self.phase.title(
                "Mean phase",
                "".join(
                    swatch(c, "whole membrane" if name == "all" else name)
                    for name, c in places.items()
                ),
            )
            self.phase.draw(
                lines([("means", PHASE_FIELD, *pair) for pair in places.items()]), span, (-1, 1)
            )
            self.phase.mark_moments(moments)
            moments = [(time, "") for time, _ in moments]
        names = [species.name for species in model.species]
        kinds = len(names)
        bleached = not np.array_equal(
            runs[0].rows[:, :kinds], runs[0].rows[:, kinds : 2 * kinds], equal_nan=True
        )
        counts = lines(
            [("bright", name, region, species_colour(n)) for n, name in enumerate(names)]
        )
        top = max((np.nanmax(line.ys, initial=0) for line in counts), default=0)
        self.counts.title(
            f"{'Unbleached molecules' if bleached else 'Molecules'} {place}", self._tally()
        )
        self.counts.draw(counts, span, (0, _axis_top(top)))
        self.counts.mark_moments(moments)
        self.key.value = _key(every, len(runs))

    def _tally(self) -> str:
        """The legend gives the numbers on screen, since equal curves hide each other."""
        simulation, region = self.session.run.shown, self.session.look.region
        tally = simulation._record.series.tally
        bright = tally.row(simulation._state)[len(tally.species) :, tally.regions.index(region)]
        return "".join(
            swatch(
                species_colour(n),
                f"{name} {amount:,.0f}" if amount >= 100 else f"{name} {amount:.3g}",
            )
            for n, (name, amount) in enumerate(zip(tally.species, bright, strict=False))
        )

    def _moments(self, span: float) -> list[tuple[float, str]]:
        """When something was done. The many changes of one drag share a mark."""
        run = self.session.run
        planned = [event for event in run.latest.model.events if 0 < event.at <= run.latest.time]
        moments: list[tuple[float, str]] = []
        last: Event | None = None
        for event in sorted([*planned, *run.latest._record.changes[-500:]], key=lambda e: e.at):
            dragged = (
                isinstance(event, Change)
                and isinstance(last, Change)
                and event.parameter == last.parameter
            )
            if dragged and last and event.at - last.at < span / 20:
                moments.pop()
            moments.append((event.at, _words(run.latest.model, event)))
            last = event
        shown = [] if run.shown is run.latest else [(run.shown.time, "on screen")]
        return moments[-_MAX_MOMENTS:] + shown

    def _draw_escape(self) -> None:
        view, model = self.session.escape, self.session.model
        targets = view.targets(model.surface)
        self.target.show(view.target if view.target in targets else next(iter(targets)), targets)
        self.scheme.show(
            view.scheme,
            dict(zip(SCHEMES, ("balanced (accurate)", "published (as printed)"), strict=True)),
        )
        times, lines = view.map_on(model.surface), []
        self.answer.value = ""
        if times is not None and view.question:
            start, mean = headline_time(model.surface, times)
            self.answer.value = (
                f"From {start}, escape takes <b>{mean:,.4g} s</b> on average, "
                f"at D = {view.question.diffusion:.3g} µm²/s."
            )
            if view.by_neck and "neck_width" in model._settings:
                widths, means = np.array(sorted(view.by_neck.items())).T
                lines = [
                    Lines(widths, [means], [_WHOLE_COLOUR], marker="circle"),
                    Lines(
                        np.array([model.settings["neck_width"]]),
                        [np.array([mean])],
                        [species_colour(0)],
                        marker="diamond",
                    ),
                ]
        set_visible(self.necks.widget, "neck_width" in model._settings)
        self.necks.title("Escape time from the tip (s)", swatch(species_colour(0), "this neck"))
        self.necks.draw(
            lines, (0, 1.2), (0, _axis_top(max((line.ys[0].max() for line in lines), default=0)))
        )


def _axis_top(value: float, steps: tuple[float, ...] = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10)) -> float:
    """A top that divides into four round steps."""
    if not value > 0:
        return 1.0
    power = 10.0 ** np.floor(np.log10(value / 4))
    return float(4 * power * min(step for step in steps if 4 * power * step >= value * 0.9999))


def _words(model: Model, event: Event) -> str:
    if isinstance(event, Change):
        return f"{short_label(model, event.parameter)} → {event.value:.3g}"
    return event.name if isinstance(event, Mark) else type(event).__name__.lower()


def _key(every: list[Curves], playing: int) -> str:
    """Which kind of line is which run."""
    if len(every) == 1:
        return ""
    names = [*(("Right", "Left") if playing == 2 else ("Now",)), *["Pinned"] * len(every)]
    return "".join(
        f'<div><svg width="28" height="8"><line x2="28" y1="4" y2="4" stroke="currentColor" '
        f'stroke-width="2" stroke-dasharray="{_DASHES[style]}"/></svg> '
        f"{name}: {escape(difference(curves.facts, every[0 if index else 1].facts))}</div>"
        for index, (curves, style, name) in enumerate(zip(every, STYLES, names, strict=False))
    )
