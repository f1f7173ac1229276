"""Settings of a model, or of its shape, that were given among its parameters by mistake."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from spinelab.errors import InputWarning
from spinelab.model.description import Description, keyed_parts
from spinelab.model.entries import several
from spinelab.model.events import Change
from spinelab.model.settings import shape_settings

_MODEL_KEYS = {"format_version", "refine", *(entry.name for entry in fields(Description))}


def _cure_for(model: Description, key: str) -> str:
    """Where a setting of this name belongs, or nothing if there is none."""
    if key in _MODEL_KEYS:
        return (
            f"to set the model's {key}, move it above the first [table] of the file, or out of "
            "parameters= in Python"
        )
    if key in shape_settings(model):
        return f"to set the shape's {key}, move it under [surface], or give it to the shape"
    return ""


def warn_of_strays(model: Description) -> None:
    for key in model.parameters:
        if (cure := _cure_for(model, key)) and key not in _names_used(model):
            warnings.warn(
                f"nothing uses the parameter '{key}', so it has no effect, and neither has a new "
                f"value for it; {cure}",
                InputWarning,
                stacklevel=4,
            )


def _names_used(model: Description) -> set[str]:
    parts = [*(part for _, part in keyed_parts(model)), *model.events]
    texts = (text for part in parts if not isinstance(part, Change) for text in _texts(part))
    return {name for text in texts for name in re.findall(r"\w+", text)}


def _texts(part: Any) -> Iterator[str]:
    for value in (getattr(part, entry.name) for entry in fields(part)):
        items = value.values() if isinstance(value, Mapping) else several(value)
        yield from (item for item in items if isinstance(item, str))
