"""The escape time in words, and against neck width."""

from functools import partial

import ipywidgets as w
import numpy as np

from spinelab.chain.chain import SCHEMES
from spinelab.storage.colours import species_colour
from spinelab.ui.chart import NEUTRAL, Chart, Lines, axis_top
from spinelab.ui.escape_view import headline_time
from spinelab.ui.session import Session
from spinelab.ui.widgets import Bound, Submit, box, note, set_visible, swatch

_SCHEMES = dict(zip(SCHEMES, ("balanced (accurate)", "published (as printed)"), strict=True))


class EscapePane:
    def __init__(self, session: Session, submit: Submit) -> None:
        self.session = session

        def choice(label: str, name: str) -> Bound:
            return Bound(
                w.Dropdown(description=label),
                lambda value: submit(partial(setattr, session.escape, name, value)),
            )

        self.target, self.scheme = choice("Escape to", "target"), choice("Scheme", "scheme")
        self.answer, self.necks = note("", "sl-story"), Chart("Neck width (µm)")
        self.widget = box(
            [self.target.widget, self.scheme.widget, self.answer, self.necks.widget], "sl-pane"
        )

    def draw(self) -> None:
        view, model = self.session.escape, self.session.model
        targets, neck = view.targets(model.surface), model.settings.get("neck_width")
        self.target.show(view.target if view.target in targets else next(iter(targets)), targets)
        self.scheme.show(view.scheme, _SCHEMES)
        times, lines, answer = view.map_on(model.surface), [], ""
        if times is not None and view.question:
            start, mean = headline_time(model.surface, times)
            answer = (
                f"From {start}, escape takes <b>{mean:,.4g} s</b> on average, "
                f"at D\u00a0=\u00a0{view.question.diffusion:.3g}\u00a0µm²/s."
            )
            if view.by_neck and neck:
                widths, means = np.array(sorted(view.by_neck.items())).T
                here = np.array([neck]), [np.array([mean])], [species_colour(0)]
                lines = [
                    Lines(widths, [means], [NEUTRAL], marker="circle"),
                    Lines(*here, marker="diamond"),
                ]
        self.answer.value = answer
        set_visible(self.necks.widget, neck is not None)
        self.necks.title("Escape time from the tip (s)", swatch(species_colour(0), "this neck"))
        top = max((line.ys[0].max() for line in lines), default=0)
        self.necks.draw(lines, (0, 1.2), (0, axis_top(top)))
