"""Figures and animations of a run, made without a browser."""

from collections.abc import Callable, Sequence
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from PIL import Image

from spinelab.compute import Array
from spinelab.dynamics.model import PHASE_FIELD
from spinelab.dynamics.state import State
from spinelab.errors import unknown
from spinelab.storage.camera import round_length
from spinelab.storage.colours import BLEACHED_COLOUR, LEVELS, Scale, palette, species_colour
from spinelab.storage.raster import Raster

if TYPE_CHECKING:
    import xarray as xr

MAX_GIF_FRAMES = 150


def literal(text: str) -> str:
    """Users' names must not be read as mathematics."""
    return text.replace("$", r"\$")


def show(axes: Axes, raster: Raster, image: Image.Image, title: str = "") -> Any:
    """Put a drawn surface on `axes`, with a scale bar."""
    artist = axes.imshow(image)
    width, height = raster.size
    length = round_length(raster.microns_per_pixel * width / 4)
    axes.plot([4, 4 + length / raster.microns_per_pixel], [height - 4] * 2, color="black", lw=2)
    axes.text(4, height - 10, f"{length:g} µm", fontsize=8)
    axes.set(title=literal(title), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return artist


def add_colour_bar(figure: Figure, axes: Any, scale: Scale) -> None:
    colours = ListedColormap(palette(scale.colormap)[:LEVELS] / 255)
    mapping = ScalarMappable(Normalize(scale.low, scale.high), colours)
    figure.colorbar(mapping, ax=axes, label=literal(scale.label), shrink=0.6)


def particle_colours(state: State) -> list[str]:
    kinds = zip(state.particles.species, state.particles.bright, strict=True)
    return [species_colour(kind) if bright else BLEACHED_COLOUR for kind, bright in kinds]


def surface_figure(raster: Raster, panels: dict[str, Image.Image], scale: Scale) -> Figure:
    width, height = raster.size
    figure = Figure(
        (len(panels) * width / 100 + 1.2, height / 100 + 0.5), dpi=100, layout="constrained"
    )
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (title, image) in zip(row, panels.items(), strict=True):
        show(axes, raster, image, title)
    add_colour_bar(figure, row, scale)
    return figure


def series_figure(series: "xr.Dataset", region: str) -> Figure:
    if region not in series.region:
        raise unknown("region", region, series.region.values.tolist())
    series, phased = series.sel(region=region), PHASE_FIELD in series.field
    figure = Figure((6, 3 + 2 * phased), layout="constrained")
    column = figure.subplots(1 + phased, sharex=True, squeeze=False)[:, 0]
    for index, name in enumerate(series.species.values):
        column[-1].plot(
            series.time, series.counts[:, index], color=species_colour(index), label=name
        )
    if series.species.size:
        column[-1].legend()
    column[-1].set(xlabel="Time (s)", ylabel="Molecules")
    column[0].set_title(literal(f"Region: {region}"))
    if phased:
        column[0].plot(series.time, series.means.sel(field=PHASE_FIELD), color="black")
        column[0].set(ylabel="Mean phase q", ylim=(-1.05, 1.05))
    return figure


def spaced(count: int) -> Array:
    """Which of `count` frames go into a GIF."""
    return np.unique(np.linspace(0, count - 1, MAX_GIF_FRAMES).round().astype(int))


def write_gif(
    target: IO[bytes],
    raster: Raster,
    scale: Scale,
    times: Sequence[float],
    draw: Callable[[int], Image.Image],
) -> None:
    figure = surface_figure(raster, {"t": draw(0)}, scale)
    canvas, axes = FigureCanvasAgg(figure), figure.axes[0]
    canvas.draw()
    figure.set_layout_engine("none")
    frames = []
    for index in spaced(len(times)):
        axes.images[0].set_data(np.asarray(draw(index)))
        axes.set_title(f"t = {times[index]:g} s")
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        frames.append(picture.quantize(method=Image.Quantize.FASTOCTREE))
    frames[0].save(target, "GIF", save_all=True, append_images=frames[1:], duration=80, loop=0)
