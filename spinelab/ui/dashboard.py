"""The lab as a whole page, which is all that the dashboard notebook shows."""

import json
import os

from spinelab.storage.sources import model_from_source
from spinelab.ui.bridge import Watch
from spinelab.ui.lab import Lab

# `spinelab app` passes its arguments to each kernel in this environment variable.
SETTINGS = "SPINELAB_APP"


def dashboard() -> Lab:
    settings = json.loads(os.environ.get(SETTINGS, "{}"))
    lab = Lab(model_from_source(**settings) if settings else None)
    lab._screen.bridge.page = True
    lab._widget.add_class("sl-page")
    lab._widget.children += (Watch(),)
    return lab
