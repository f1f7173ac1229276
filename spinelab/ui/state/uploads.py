"""Files from the visitor: a mesh, a model or a saved run. None can make the server read another."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from spinelab.errors import InputError, InputWarning, located
from spinelab.files.model_file import parse_model
from spinelab.geometry.formats.readers import STANDALONE_SUFFIXES, check_stands_alone
from spinelab.geometry.load import surface_from
from spinelab.geometry.surface import Surface
from spinelab.model.model import Model
from spinelab.model.presets import PRESETS
from spinelab.pictures.sketch import is_simplified
from spinelab.text import decode
from spinelab.ui.state.mesh_file import MeshFile
from spinelab.ui.state.refining import begun
from spinelab.ui.state.run import Run
from spinelab.ui.state.session import OWN, Session
from spinelab.ui.state.shelf import Entry, is_preset
from spinelab.ui.state.stage import Stage
from spinelab.ui.state.wording import for_the_lab, report_of, size_doubts

MAX_BYTES = 100_000_000
MAX_UNPACKED = 2_000_000_000
SUFFIXES = [*STANDALONE_SUFFIXES, ".toml", ".nc"]
_EDIT = "Change that under “Species and reactions”, or choose a preset, and press “Read again”."
_PICK = " Pick a spine from the list, or with “Pick a spine” under “Click to”."


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} has {size / 1e6:,.1f} MB, and the limit is {MAX_BYTES / 1e6:.0f} MB; "
            "decimate the mesh, or open it in Python"
        )


def open_upload(session: Session, name: str, data: bytes, reading: dict[str, Any]) -> None:
    """`reading` holds `load_surface`'s arguments."""
    # The name stays readable in messages, but cannot leave the folder.
    name = re.sub(r"[\x00-\x1f/\\:]", "_", name)[-60:].lstrip(".")
    suffix = Path(name).suffix.lower()
    check_size(name, len(data))
    check_stands_alone(name, data, MAX_BYTES)
    if suffix not in SUFFIXES:
        raise InputError(
            f"{name} is not a mesh, a model or a run; its ending must be one of "
            f"{', '.join(SUFFIXES)}"
        )
    if suffix == ".nc":
        with _on_disk(name, data) as file:
            _open_run(session, file)
    elif suffix == ".toml":
        _open_model(session, name, data)
    else:
        session.mesh_file = MeshFile.of(name, data)
        read_mesh(session, session.mesh_file, reading)
    session.playing = False


def read_mesh(session: Session, kept: MeshFile, reading: dict[str, Any]) -> None:
    if kept is not session.mesh_file:
        raise InputError(f"another file has taken the place of {kept.name}")
    try:
        _open_mesh(session, kept.name, stage_from(kept, reading))
    except InputError as error:
        raise InputError(for_the_lab(str(error))) from None
    session.playing = False


@contextmanager
def _on_disk(name: str, data: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, name)).write_bytes(data)
        yield file


def stage_from(kept: MeshFile, reading: dict[str, Any]) -> Stage:
    # A warning about the unit is among the repairs, which are shown.
    with (
        _on_disk(kept.name, kept.data) as file,
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        surface = surface_from(file, kept.take_reading(), **reading)
    return Stage(surface, uploaded={"file": kept.name, **reading}, loaded=surface, file=kept)


def _open_mesh(session: Session, name: str, stage: Stage) -> None:
    surface, choice, own = stage.surface, session.choice, session.own
    assert surface
    failure = [name, "was read, but the model cannot run on it", *size_doubts(surface)]
    preview = session.previewing(surface) if is_simplified(surface) else nullcontext()
    with located(" ".join(failure)), preview:
        if choice in session.shelf:
            model, own = _edited_on(session.shelf[choice], surface), None
        elif choice == OWN and own and own.name not in PRESETS:
            model = own = replace(own, surface=surface)
        elif choice == OWN and own and not is_preset(own):
            model = own = _edited_on(Entry.of(own), surface)
        else:
            choice, own = own.name if choice == OWN and own else choice, None
            model = PRESETS[choice](surface=surface)
        runs = begun([model], session.seed)
    session.take(stage)
    session.own = own
    session.open(runs, choice)
    size = f"{surface.area:.4g} µm², {len(surface.faces):,} faces"
    advice = _PICK if session.survey and "tip" not in surface.regions else ""
    session.say(f"Opened {name}: {size}.{advice}", *report_of(surface.repairs))


def _edited_on(entry: Entry, surface: Surface) -> Model:
    try:
        return entry.moved_to(surface)
    except InputError as error:
        raise InputError(f"{str(error).rstrip('.')}. {_EDIT}") from None


def _open_model(session: Session, name: str, data: bytes) -> None:
    text, mesh = decode(data, prose=True), session.stage.surface
    with located(name):
        # The lab refines whatever needs it, asked or not, and only within its own limits.
        (run,) = begun([parse_model(text, instead_of_file=mesh).model], session.seed)
    _adopt(session, run)
    session.say(f"Opened the model {name}.")


def _open_run(session: Session, file: Path) -> None:
    from spinelab.files.run_file import read_run

    history = read_run(file, MAX_UNPACKED)
    _adopt(session, Run(history, file=file.name))
    rules = ", by corrected rules: an earlier spinelab computed it" if history.old_steps else ""
    session.say(f"Opened the run {file.name} at {history.time:g} s. Run goes on from there{rules}.")


def _adopt(session: Session, run: Run) -> None:
    """Presets follow onto the simulation's surface, unless that is one of the built-in shapes."""
    surface, before = (run.shown.model if run.opened else run.source).surface, session.stage.surface
    if surface.origin and "shape" in surface.origin.recipe:
        session.take(Stage())
    elif before is None or before.areas is not surface.areas:
        session.take(Stage(surface, uploaded={"inside": "another file"}))
    session.own = run.source
    session.open([run], OWN)
