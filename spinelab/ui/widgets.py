"""Small pieces that the panels share."""

import math
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

import ipywidgets as w

# Asks the player for some work; see Player.submit.
Submit = Callable[..., None]


class Bound:
    """Ties a widget's value to the session, without echoing either one back to the other."""

    def __init__(self, widget: Any, changed: Callable[[Any], None]) -> None:
        self.widget, self._changed, self._known = widget, changed, widget.value
        self._showing = False
        self._options: list[tuple[str, Any]] = []
        widget.observe(self._on_change, "value")

    def show(self, value: Any, options: Mapping[Any, str] | None = None, **traits: Any) -> None:
        pairs = [(label, key) for key, label in options.items()] if options else self._options
        self._showing = True
        try:
            with self.widget.hold_sync():
                if pairs != self._options:
                    self.widget.options = self._options = pairs
                    self._known = None
                for name, setting in traits.items():
                    setattr(self.widget, name, setting)
                if value != self._known:
                    self.widget.value = self._known = value
        finally:
            self._showing = False

    def _on_change(self, change: Any) -> None:
        if not self._showing and not self._is_snap(change.new):
            self._known = change.new
            self._changed(change.new)

    def _is_snap(self, value: Any) -> bool:
        """A slider answers a value with its nearest notch. That is not the user's doing."""
        if not isinstance(self.widget, w.FloatSlider | w.FloatLogSlider):
            return False
        if isinstance(self.widget, w.FloatLogSlider):
            return abs(math.log10(value / self._known)) < self.widget.step / 2
        return abs(value - self._known) < self.widget.step / 2


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(name)
    return widget


def box(children: Iterable[Any], *classes: str) -> Any:
    return styled(w.Box(list(children)), *classes)


def button(label: str, help: str, pressed: Callable[[], None], *classes: str) -> Any:
    widget = styled(w.Button(description=label, tooltip=help), *classes)
    widget.on_click(lambda _: pressed())
    return widget


def note(text: str = "", *classes: str) -> Any:
    return styled(w.HTML(escape(text)), "sl-help", *classes)


def set_visible(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def bullets(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f"<ul>{items}</ul>"


def swatch(colour: str, label: str) -> str:
    return f'<span class="sl-key"><i style="background:{colour}"></i>{escape(label)}</span>'


def close_all(widget: Any) -> None:
    """The page keeps a widget until it is closed, and so too its layout and style."""
    for part in (
        *getattr(widget, "children", ()),
        getattr(widget, "layout", None),
        getattr(widget, "style", None),
    ):
        if isinstance(part, w.Widget):
            close_all(part)
    widget.close()
