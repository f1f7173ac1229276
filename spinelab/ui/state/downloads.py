"""What the visitor can take away, as bytes.

What needs matplotlib is imported where it is used, since it would slow the lab's start.
"""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from spinelab.compute import Array
from spinelab.engine.state import State
from spinelab.errors import InputError
from spinelab.files.model_file import model_text
from spinelab.files.tables import csv_of
from spinelab.pictures.colours import Scale
from spinelab.pictures.plot import Plot
from spinelab.pictures.raster import Raster
from spinelab.simulation import simulation_of
from spinelab.ui.state.curves import Curves, labelled
from spinelab.ui.state.labels import titles
from spinelab.ui.state.layers import layers_on_show, raster_of, scale_of, values_in
from spinelab.ui.state.notices import for_escape
from spinelab.ui.state.refining import wants_refining, with_its_cells
from spinelab.ui.state.session import Session
from spinelab.ui.state.wording import guess_about

_REMADE = "The start is a replay from the seed, and may differ from the stored run"


def series(session: Session) -> bytes:
    """The runs one below another. A run alone needs no column for its name."""
    playing = [Curves.of(each.latest, np.inf) for each in session.runs]
    records = []
    for label, curves in labelled(playing, session.pins):
        columns, name = curves.columns(), {"run": label} if label else {}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        records += [name | dict(zip(columns, row, strict=True)) for row in rows]
    return csv_of(records)


def escape_times(session: Session) -> bytes:
    """The times on screen, and then those of the curve."""
    view, models = session.escape, [each.shown.model for each in session.runs]
    if not (question := view.question) or not all(map(view.headline_on, models)):
        raise InputError("there are no escape times yet; choose a target, and wait for its map")
    sides = ("left", "right") if len(models) > 1 else ("on screen",)
    cases = [
        (side, each.settings.get("neck_width", ""), view.headline_on(each))
        for side, each in zip(sides, models, strict=True)
    ]
    if "neck_width" in session.model.settings:
        cases += [("model spine", width, view.by_neck[width]) for width in sorted(view.by_neck)]
    guess = guess_about(session.run.source.surface)
    return csv_of(
        [
            {
                "surface": name,
                "neck_width_um": width,
                "from": found.start,
                "to": question.goal,
                "mean_time_s": found.time,
                "diffusion_um2_per_s": found.diffusion,
                "scheme": question.scheme,
                "warnings": " ".join([guess, *map(for_escape, found.doubts.values())]).strip(),
            }
            for name, width, found in cases
            if found
        ]
    )


def model(session: Session) -> bytes:
    own, refine = session.run.next_model(), wants_refining(session.run)
    text = model_text(with_its_cells(own) if refine else own, refine=refine)
    guess = guess_about(session.run.source.surface)
    return (f"# {' '.join(guess.split())}\n" * bool(guess) + text).encode()


def run(session: Session) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        simulation_of(session.run.shown).save(file := Path(folder, "run.nc"))
        return file.read_bytes()


def picture(session: Session) -> bytes:
    from spinelab.pictures.figures import surface_figure

    rasters, (values, scale) = _rasters(session, (900, 750)), layers_on_show(session)
    images = _drawn(session, rasters, [each.shown.state for each in session.runs], values, scale)
    headings = titles([each.shown for each in session.runs]) or [""]
    drawn = surface_figure(rasters[0], list(zip(headings, images, strict=True)), scale)
    if session.look.mode == "live":
        drawn.suptitle(f"t = {session.run.shown.time:g} s")
    drawn.savefig(png := io.BytesIO(), format="png")
    return png.getvalue()


def figure(session: Session, plots: list[Plot], doubts: list[str], format: str) -> bytes:
    from spinelab.pictures.plate import View, plate

    # Wider than any view on screen, so that nothing is cut off. The figure trims it.
    size = (1600, 900) if len(session.runs) == 1 else (900, 600)
    rasters, (values, scale) = _rasters(session, size), layers_on_show(session)
    images = _drawn(session, rasters, [each.shown.state for each in session.runs], values, scale)
    headings = titles([each.shown for each in session.runs]) or [""]
    views = [View(*parts) for parts in zip(headings, rasters, images, strict=True)]
    when = f"t = {session.run.shown.time:g} s" * (session.look.mode == "live")
    return plate(views, scale, when, plots, doubts, format)


def animation(session: Session) -> bytes:
    """The timeline's snapshots, from the present point of view."""
    from spinelab.pictures.figures import spaced, write_gif

    pasts = [
        {s.state.step: s.state for s in each.snapshots} | {each.latest.step: each.latest.state}
        for each in session.runs
    ]
    steps = sorted(set.intersection(*map(set, pasts)))
    if not session.look.layer:
        raise InputError("the model has only pools, so its picture does not change")
    if len(steps) < 2:
        raise InputError("there is nothing to animate yet; press Run first")
    moments = [[past[steps[index]] for past in pasts] for index in spaced(len(steps))]
    rasters = _rasters(session, (480, 400))
    ends = [
        (np.nanmin(v), np.nanmax(v))
        for states in moments
        for v in (values_in(session, s) for s in states)
    ]
    scale = scale_of(session, np.array(ends))

    def draw(index: int) -> list[Image.Image]:
        values = [values_in(session, state) for state in moments[index]]
        return _drawn(session, rasters, moments[index], values, scale)

    times = [states[0].step * states[0].model.dt for states in moments]
    headings = titles([each.latest for each in session.runs]) or [""]
    note = _REMADE if any(each.opened and each.opened.step for each in session.runs) else ""
    write_gif(gif := io.BytesIO(), rasters[0], scale, times, draw, headings, note)
    return gif.getvalue()


# The button's label: the file's name, its maker, and a word of help.
DOWNLOADS: dict[str, tuple[str, Callable[[Session], bytes], str]] = {
    "Picture": ("spinelab.png", picture, "The membrane as you see it"),
    "GIF": ("spinelab.gif", animation, "The run so far, as an animation"),
    "Model": ("spinelab.toml", model, "The model and its settings, as a text file"),
    "Whole run": ("spinelab.nc", run, "Everything, to open again here or in Python"),
}


def _rasters(session: Session, size: tuple[int, int]) -> list[Raster]:
    return [raster_of(session, each.shown.state, size) for each in session.runs]


def _drawn(
    session: Session, rasters: list[Raster], states: list[State], values: list[Array], scale: Scale
) -> list[Image.Image]:
    from spinelab.pictures.figures import particle_colours

    dots = session.look.proteins and session.look.mode == "live"
    return [
        raster.draw(
            layer, scale, each.shown.points(state), particle_colours(state) if dots else None
        )
        for each, raster, state, layer in zip(session.runs, rasters, states, values, strict=True)
    ]
