"""A slider for each of a model's settings, with its unit and a line of help."""

from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as w
import numpy as np

from spinelab.dynamics.channels import channels_of
from spinelab.dynamics.equation import parse_equation
from spinelab.dynamics.model import Model
from spinelab.dynamics.parts import Reaction
from spinelab.dynamics.settings import Setting
from spinelab.storage.camera import round_length
from spinelab.ui.widgets import Bound, box, note

_MAIN_SLIDERS = 6


def span_of(setting: Setting) -> tuple[float, float]:
    """The slider's range, stretched to hold the value."""
    (low, high), value = setting.meaning.span, setting.value
    if low >= high:
        high = low + (5 * abs(value) or 1.0)
    if value > high:
        high = min(2 * abs(value), setting.meaning.high)
    return min(low, value), high


def slider_keys(model: Model) -> tuple[list[str], list[str]]:
    """The settings that are always in view, and those that fold away."""
    keys = [key for key in model._settings if key not in ("dt", "faces")]
    main = [key for key in keys if model._settings[key].meaning.main][:_MAIN_SLIDERS]
    return main, [key for key in keys if key not in main]


def is_idle(model: Model, key: str) -> bool:
    """Whether it is the radius of a reaction in which no two particles meet or part."""
    owner, _, entry = key.partition(".")
    if entry != "radius" or not isinstance(reaction := model._parts()[owner], Reaction):
        return False
    sides = parse_equation(reaction.equation)[:2]
    return all(sum(name not in model._fields for name in side) < 2 for side in sides)


class Slider:
    def __init__(self, key: str, setting: Setting, moved: Callable[[str, float], None]) -> None:
        meaning = setting.meaning
        self.key, self._help = key, note()
        slider = w.FloatSlider(
            setting.value,
            description=meaning.label
            + ("" if meaning.unit in ("", "no unit") else f" ({meaning.unit})"),
            # What restarts the run waits until the handle is let go.
            continuous_update=meaning.live,
            **_notches(setting),
        )
        self.bound = Bound(slider, lambda value: moved(key, float(f"{value:.10g}")))
        self.widget = box([slider, self._help], "sl-slider")

    def can_show(self, model: Model) -> bool:
        slider, setting = self.bound.widget, model._settings[self.key]
        within = slider.min <= setting.value <= slider.max
        return within and slider.step <= _notches(setting)["step"] or setting.value == slider.value

    def show(self, model: Model) -> None:
        setting = model._settings[self.key]
        self.bound.show(setting.value)
        restarts = "" if setting.meaning.live else " Restarts."
        self._help.value = escape(setting.meaning.help + _meaning(model, self.key) + restarts)


def _notches(setting: Setting) -> dict[str, Any]:
    """A range that holds the value, with notches fine enough that it sits on one."""
    low, high = span_of(setting)
    coarse = round_length((high - low) / 100)
    steps = np.r_[coarse, 10 ** np.floor(np.log10(coarse) + 1e-9) / 10 ** np.arange(4)]
    counts = (setting.value - low) / steps
    step = float(steps[np.argmax(np.r_[abs(counts - counts.round())[:-1] < 1e-6, True])])
    decimals = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    return {"min": low, "max": high, "step": step, "readout_format": f",.{decimals}f"}


def _meaning(model: Model, key: str) -> str:
    """The D that an ε means, and the probability that a rate turns into."""
    setting = model._settings[key]
    if setting.entry == "epsilon":
        return f" D\u00a0=\u00a0{np.square(setting.value) / (4 * model.dt):.3g}\u00a0µm²/s."
    if setting.entry in ("rate", "back_rate"):
        for name, part in model._parts().items():
            if isinstance(part, Reaction) and key in (
                getattr(part, setting.entry),
                f"{name}.{setting.entry}",
            ):
                chance = list(channels_of(model, part))[setting.entry == "back_rate"].probability
                return "" if chance is None else f" Probability {chance:.2g} a step."
    return ""
