"""A run as one NetCDF file, which plain xarray opens. docs/files.md lists its contents."""

import json
import platform
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from spinelab.chain.draws import checked_seed
from spinelab.compute import Array, free_memory
from spinelab.engine.frames import Frames
from spinelab.engine.history import History
from spinelab.engine.series import Series, seconds
from spinelab.engine.spool import NoRoomError
from spinelab.engine.state import Particles, State
from spinelab.errors import InputError, located, whole
from spinelab.files.model_file import check_version, model_text, parse_model
from spinelab.files.netcdf import Cushion, write_netcdf
from spinelab.files.plain import as_table, event_from, to_plain
from spinelab.files.run_fields import inner_entries, on_faces, stored_fields
from spinelab.files.surface_table import checked_recipe, note_refined, own_regions
from spinelab.geometry.surface import Surface, made_by
from spinelab.model.model import Model, system_of
from spinelab.text import PathLike, existing_file
from spinelab.version import __version__

FORMAT, FORMAT_VERSION = "spinelab run", 3


def versions() -> str:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return json.dumps({"spinelab": __version__, "python": platform.python_version(), **libraries})


def write_run(history: History, path: PathLike) -> None:
    dataset = _dataset(history)
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, v in dataset.data_vars.items()
        if v.size > 1000 and v.dtype.kind != "U"
    }
    append = partial(_append_frames, history.frames) if history.frames.steps else None
    write_netcdf(dataset, path, packed, append)


def _append_frames(frames: Frames, target: Cushion) -> None:
    with h5netcdf.File(target, "r+") as file:
        stored = file.create_variable(
            "frames",
            ("frame", "layer", "face"),
            "f4",
            chunks=(1, *frames.shape),
            compression="gzip",
            compression_opts=1,
        )
        stored.attrs["long_name"] = "molecules per µm², µM beneath the face, or the phase"
        for index, frame in enumerate(frames):
            if target.failure:
                break
            stored[index] = frame


def read_run(path: PathLike, max_bytes: float = np.inf) -> History:
    """`max_bytes` limits what the file may unpack to."""
    file = existing_file(path)
    with located(file.name):
        try:
            _check_contained(file, max_bytes)
            with xr.open_dataset(
                file, engine="h5netcdf", decode_times=False, decode_timedelta=False, cache=False
            ) as dataset:
                if dataset.attrs.get("format") != FORMAT:
                    raise InputError("it is a NetCDF file, but not a run that spinelab saved")
                check_version("run", dataset.attrs.get("format_version"), FORMAT_VERSION)
                return _history(dataset, file.resolve().parent)
        except (InputError, PermissionError, NoRoomError):
            raise
        except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
            raise InputError(
                f"it is not a saved run, or is truncated or damaged ({error})"
            ) from None


def _dataset(history: History) -> xr.Dataset:
    state, model = history.state, history.state.model
    surface, particles, own = model.surface, state.particles, own_regions(history.first_model)
    dataset = history.series.dataset()

    def stacked(rows: Any, kind: type) -> Array:
        return np.array(list(rows), kind).reshape(-1, len(surface.faces))

    dataset = dataset.assign(
        vertices=(("vertex", "axis"), surface.vertices, {"units": "um"}),
        faces=(("face", "corner"), surface.faces.astype(np.int32)),
        areas=("face", surface.areas, {"units": "um^2"}),
        source_faces=("face", surface.source_faces.astype(np.int32)),
        in_region=(
            ("region", "face"),
            stacked(map(surface.mask, history.series.tally.regions), bool),
        ),
        in_surface_region=(("surface_region", "face"), stacked(own.values(), bool)),
        fields=(("field", "face"), stacked(on_faces(state), float)),
        particle_species=("particle", particles.species),
        particle_face=("particle", particles.faces.astype(np.int32)),
        particle_label=("particle", state.labels),
        particle_bright=("particle", state.bright),
        constituent_label=(("constituent", "particle"), particles.tags),
        constituent_bright=(("constituent", "particle"), particles.lit),
        changes=("change", np.array([json.dumps(to_plain(c)) for c in history.changes], str)),
    )
    dataset = dataset.assign(inner_entries(state))
    frame_steps = np.array(history.frames.steps, np.int64)
    dataset = dataset.assign_coords(
        surface_region=np.array(list(own), str),
        layer=np.array(history.frames.layers, str),
        frame_step=("frame", frame_steps),
        frame_time=("frame", seconds(frame_steps, model.dt), {"units": "s"}),
    )
    origin = surface.origin
    provenance = {
        "recipe": origin and origin.recipe,
        "refined": bool(origin and origin.refined),
        "max_edge": origin and origin.max_edge,
        "repairs": surface.repairs,
        "source_count": surface.source_count,
    }
    return dataset.assign_attrs(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        versions=versions(),
        seed=history.seed,
        last_step=state.step,
        old_steps=history.old_steps,
        events_done=state.events_done,
        particles_born=particles.born,
        model=model_text(history.first_model, surface=False, keep_order=True),
        last_model=model_text(model, surface=False, keep_order=True),
        surface=json.dumps(provenance),
        doubts=json.dumps(state.doubts),
        events_so_far=json.dumps(state.events),
        plan=json.dumps(history.plan),
    )


def _history(dataset: xr.Dataset, folder: Path) -> History:
    about = dataset.attrs
    surface = _surface(dataset)
    first, model = (parse_model(about[key], surface).model for key in ("model", "last_model"))
    fields = stored_fields(dataset, model)
    doubts = {
        key: str(text) for key, text in as_table(json.loads(about.get("doubts", "{}"))).items()
    }
    step, events_done = (whole(key, about[key]) for key in ("last_step", "events_done"))
    # Version 1 is all that the old rules ever wrote.
    old_steps = step if about["format_version"] == 1 else about.get("old_steps", 0)
    counted, so_far = _events(dataset, system_of(model).processes)
    state = State(model, _particles(dataset, model), fields, step, events_done, doubts, so_far)
    series, frames = Series(model), Frames(system_of(model))
    frames.spool.spare = folder
    ordered = dataset[["counts", "bright", "means"]].sel(region=series.tally.regions)
    rows = np.concatenate([ordered[name].values for name in ordered.data_vars], axis=1, dtype=float)
    if rows.shape[1:] != series.rows.shape[1:] or not len(rows):
        raise ValueError("its series does not fit its model")
    series.assign(dataset["step"].values.astype(np.int64), rows, counted)
    for index, step in enumerate(dataset["frame_step"].values):
        frames.add(int(step), dataset["frames"][index].values.reshape(frames.shape))
    changes = [event_from(json.loads(change)) for change in dataset["changes"].values]
    plan = {key: whole(key, value) for key, value in as_table(json.loads(about["plan"])).items()}
    seed, old_steps = checked_seed(about["seed"]), whole("old_steps", old_steps, 0, state.step)
    return History(first, seed, state, series, frames, changes, plan, old_steps)


def _events(dataset: xr.Dataset, processes: list[str]) -> tuple[Array, dict[str, float]]:
    """Runs before version 3 counted none, so theirs stay unknown."""
    if dataset.attrs["format_version"] < 3:
        unknown = np.full((dataset.sizes["time"], len(processes)), np.nan)
        return unknown, dict.fromkeys(processes, np.nan)
    so_far = as_table(json.loads(dataset.attrs["events_so_far"]))
    counted = dataset["events"].values.astype(float).reshape(dataset.sizes["time"], len(processes))
    return counted, {name: float(so_far[name]) for name in processes}


def _regions(dataset: xr.Dataset) -> dict[str, Array]:
    """The surface's own. One among them that the model has replaced holds its place."""
    own, every = (
        dict(zip(dataset[names].values.tolist(), dataset[f"in_{names}"].values, strict=True))
        for names in ("surface_region", "region")
    )
    last = max((place for place, name in enumerate(every) if name in own), default=0)
    return dict(list(every.items())[1 : last + 1]) | own


def _surface(dataset: xr.Dataset) -> Surface:
    surface = Surface(dataset["vertices"].values, dataset["faces"].values, _regions(dataset))
    provenance = json.loads(dataset.attrs["surface"])
    surface.source_faces = dataset["source_faces"].values.astype(np.int64)
    surface.source_count = whole("source_count", provenance["source_count"])
    surface.repairs = tuple(map(str, provenance["repairs"]))
    if provenance.get("refined"):
        note_refined(surface, provenance["recipe"], provenance["max_edge"])
    elif provenance["recipe"]:
        made_by(surface, checked_recipe(provenance["recipe"]))
    return surface


def _particles(dataset: xr.Dataset, model: Model) -> Particles:
    species, faces, labels, bright = (
        dataset[f"particle_{name}"].values for name in ("species", "face", "label", "bright")
    )
    # The kernels trust these indices.
    known = [n for n, kind in enumerate(model.species) if kind.kind == "particles"]
    inside = np.isin(species, known) & (faces >= 0) & (faces < len(model.surface.faces))
    if not inside.all() or not species.shape == faces.shape == labels.shape == bright.shape == (
        len(faces),
    ):
        raise ValueError("a particle's species or face is out of range")
    born = whole("particles_born", dataset.attrs["particles_born"])
    system = system_of(model)
    if dataset.attrs["format_version"] == 1:
        # A complex had only its leader's label. The others get new ones, and its brightness.
        leads = np.arange(system.width)[:, None] == system.leads[species]
        others = (system.units[species].T >= 0) & ~leads
        tags, lit = np.where(leads, labels, -1), (leads | others) & bright.astype(bool)
        tags[others] = born + np.arange(others.sum())
        born += int(others.sum())
    else:
        tags, lit = dataset["constituent_label"].values, dataset["constituent_bright"].values
    if not tags.shape == lit.shape == (system.width, len(faces)):
        raise ValueError("its particles' constituents do not fit its model")
    arrays = zip((species, faces, tags, lit), (np.int32, np.uint32, np.int64, bool), strict=True)
    species, faces, tags, lit = (np.ascontiguousarray(values, kind) for values, kind in arrays)
    return Particles(species, faces, tags, lit, born)


def _check_contained(file: Path, max_bytes: float) -> None:
    """HDF5 can point into other files and can unpack enormously; a run does neither."""
    with h5py.File(file, "r") as stored:
        sizes = {}
        for name in stored:
            item = (
                stored[name] if isinstance(stored.get(name, getlink=True), h5py.HardLink) else None
            )
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                raise InputError(
                    f"its entry '{name}' is not plain data, so spinelab did not save it"
                )
            sizes[name] = item.nbytes
    total = sum(sizes.values())
    if total > max_bytes or total - sizes.get("frames", 0) > free_memory() / 3:
        raise InputError(f"it unpacks to {total / 1e9:.1f} GB, which is too much to open here")
