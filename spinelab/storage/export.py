"""A run in the formats that other programs read."""

from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from spinelab.errors import InputError, unknown
from spinelab.storage.atomic import replacing, writable
from spinelab.storage.colours import default_layer, scale_for, shown_values
from spinelab.storage.figures import particle_colours, run_figure, spaced, write_gif
from spinelab.storage.frames import layers_of
from spinelab.storage.raster import Raster
from spinelab.storage.tables import write_series
from spinelab.text import PathLike

if TYPE_CHECKING:
    import xarray as xr

    from spinelab.storage.simulation import Simulation

_REPLAYED_FRAMES = 50


def export(simulation: "Simulation", path: PathLike, layer: str | None, region: str) -> None:
    file, layer = writable(path), layer or default_layer(simulation._state)
    if layer not in (layers := layers_of(simulation.model)):
        raise unknown("layer", layer, layers)
    with replacing(file) as partial:
        match file.suffix.lower():
            case ".csv":
                with partial.open("w", encoding="utf-8") as table:
                    write_series(table, simulation.series)
            case ".png":
                _picture(simulation, layer, region, partial)
            case ".gif":
                _animation(simulation, layer, partial)
            case ".pvd":
                _paraview(simulation, file).write(partial, encoding="utf-8", xml_declaration=True)
            case _:
                raise InputError(f"cannot export '{file.name}': end it in .csv, .png, .gif or .pvd")


def _frames(simulation: "Simulation") -> "xr.DataArray":
    if simulation.frames.size:
        return simulation.frames
    return simulation.replay(frames_every=max(1, simulation.step // _REPLAYED_FRAMES)).frames


def _picture(simulation: "Simulation", layer: str, region: str, target: Path) -> None:
    state, raster = simulation._state, Raster(simulation.surface, (800, 660))
    values = shown_values(state, layer)
    scale = scale_for(layer, values)
    image = raster.draw(values, scale, simulation._points(state), particle_colours(state))
    figure = run_figure(
        raster, f"t = {simulation.time:g} s", image, scale, simulation.series, region
    )
    figure.savefig(target, format="png", dpi=120)


def _animation(simulation: "Simulation", layer: str, target: Path) -> None:
    frames = _frames(simulation)
    frames = frames.isel(time=spaced(frames.time.size)).sel(layer=layer)
    values = [shown_values(simulation._state, layer, raw) for raw in frames.values]
    raster, scale = Raster(simulation.surface, (480, 400)), scale_for(layer, np.array(values))
    with target.open("wb") as gif:
        write_gif(
            gif,
            raster,
            scale,
            frames.time.values.tolist(),
            lambda n: [raster.draw(values[n], scale)],
        )


def _paraview(simulation: "Simulation", index: Path) -> ElementTree.ElementTree:
    """A .vtu for each frame goes in a folder beside the index."""
    import meshio

    surface, folder = simulation.surface, index.with_name(f"{index.stem}_frames")
    folder.mkdir(exist_ok=True)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    # meshio writes names into its XML as they are.
    regions = {
        "in_" + "".join(c if c.isalnum() else "_" for c in name): [mask.astype(np.uint8)]
        for name, mask in surface.regions.items()
    }
    for number, frame in enumerate(_frames(simulation)):
        layers = {
            str(name): [values]
            for name, values in zip(frame.layer.values, frame.values, strict=True)
        }
        mesh = meshio.Mesh(
            surface.vertices, [("triangle", surface.faces)], cell_data=regions | layers
        )
        with replacing(file := folder / f"{number:05}.vtu") as partial:
            mesh.write(partial, file_format="vtu")
        place = {"timestep": f"{float(frame.time):.10g}", "file": f"{folder.name}/{file.name}"}
        ElementTree.SubElement(collection, "DataSet", place)
    return ElementTree.ElementTree(root)
