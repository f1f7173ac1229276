"""A model from what a command line says: a preset or a file, a mesh, and settings."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from spinelab.errors import InputError, unknown
from spinelab.files.model_file import read_model
from spinelab.geometry.load import load_surface
from spinelab.geometry.select import Patch
from spinelab.model.model import Model
from spinelab.model.presets import PRESETS, default_start

# `spinelab app` passes `model_from_source`'s arguments to each kernel in this environment variable.
APP_SOURCE = "SPINELAB_APP"


def model_from_source(
    source: str,
    values: Mapping[str, Any] | None = None,
    mesh: Mapping[str, Any] | None = None,
    start: list[float] | None = None,
    refine: bool = False,
) -> Model:
    """`mesh` holds `load_surface`'s arguments, and `start` the point where a preset begins."""
    surface = load_surface(**mesh) if mesh else None
    values = dict(values or {})
    if source in PRESETS:
        named = set(inspect.signature(PRESETS[source]).parameters) - {"surface"}
        arguments = {key: values.pop(key) for key in list(values) if key in named}
        model = PRESETS[source](surface=surface, **arguments)
        if start:
            arguments["start"] = Patch(tuple(start), default_start(model.surface).radius)  # type: ignore[arg-type]
            model = PRESETS[source](surface=surface, **arguments)
    elif not Path(source).suffix and not Path(source).exists():
        raise InputError(f"{unknown('preset', source, PRESETS)} Or name a TOML file.")
    elif start:
        raise InputError("--start is for presets; a model file says where each species starts")
    else:
        model, asked = read_model(source, surface)
        refine |= asked
    model = varied(model, values)
    return model.refined() if refine else model


def varied(model: Model, values: Mapping[str, Any]) -> Model:
    """`with_parameters`, which here also takes the scheme. A refined model is refined anew."""
    numbers = {key: value for key, value in values.items() if key != "scheme"}
    model = replace(model, scheme=values.get("scheme", model.scheme)).with_parameters(numbers)
    origin = model.surface.origin
    return model.refined() if values and origin and origin.refined else model
