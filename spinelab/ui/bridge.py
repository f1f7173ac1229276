"""What Python needs from the browser and no stock widget gives. Each class has a script."""

from pathlib import Path

import anywidget
import traitlets

_WEB = Path(__file__).parent / "web"


def source(name: str) -> str:
    return (_WEB / name).read_text(encoding="utf-8")


class Bridge(anywidget.AnyWidget):
    """Brings the style sheet, and hands over downloads and copied text."""

    _esm, _css = source("bridge.js"), source("lab.css")
    page = traitlets.Bool(False).tag(sync=True)

    def download(self, name: str, data: bytes) -> None:
        self.send({"do": "download", "name": name}, [data])

    def copy(self, text: str) -> None:
        self.send({"do": "copy", "text": text})


class Pointer(anywidget.AnyWidget):
    """Reports the size of the box it sits in, and clicks there that were not drags."""

    _esm = source("pointer.js")


class Upload(anywidget.AnyWidget):
    """Sends a file in pieces, since a large message would drop the server's socket."""

    _esm = source("upload.js")
    accept = traitlets.Unicode().tag(sync=True)
    limit = traitlets.Int().tag(sync=True)
