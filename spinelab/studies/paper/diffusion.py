"""Studies of the chain itself."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spinelab.chain.chain import SCHEMES, Chain
from spinelab.geometry import shapes
from spinelab.geometry.topology import side_lengths
from spinelab.studies.escape import BOUNDARIES, boundary, mean_over
from spinelab.studies.paper.report import Report, Setup


def laplace_beltrami(_: Setup) -> Report:
    """The relative L¹ error of 4(M − I)/ε² on z, whose Laplacian on the unit sphere is −2z.

    The paper gives ε and r₀ no unit. Here they are in mean edge lengths of the mesh: as
    lengths on the unit sphere, its optimum of ε = 1 would be a jump of a whole radius.
    """
    sphere = shapes.sphere(area=4 * np.pi)
    edge = side_lengths(sphere.vertices, sphere.faces).mean()
    z = sphere.centroids[:, 2]

    def error(chain: Chain) -> float:
        laplacian = 4 * (chain.expectation(z, 1) - z) / chain.epsilon**2
        return float(abs(laplacian + 2 * z) @ sphere.areas / (abs(2 * z) @ sphere.areas))

    figure = Figure((7, 4.5), layout="constrained")
    axes, rows, lengths = figure.subplots(), [], np.arange(0.25, 2.01, 0.125)
    variants = [(cutoff, factor) for cutoff in (0.5, 1, 1.5, 2, 6) for factor in (False, True)]
    for index, (cutoff, factor) in enumerate([*variants, (0, True)]):
        scheme = "published" if cutoff else "balanced"
        options: dict[str, Any] = {
            "scheme": scheme,
            "cutoff": cutoff * edge or None,
            "area_factor": factor,
        }
        errors = [error(Chain(sphere, epsilon=length * edge, **options)) for length in lengths]
        line = {
            "scheme": scheme,
            "cutoff_edges": cutoff or np.nan,
            "area_factor": factor if cutoff else "",
        }
        rows += [
            line | {"epsilon_edges": e, "error": x} for e, x in zip(lengths, errors, strict=True)
        ]
        if cutoff:
            axes.semilogy(
                lengths,
                errors,
                ":" if factor else "-",
                color=f"C{index // 2}",
                label=None if factor else f"r₀ = {cutoff:g}",
            )
        else:
            axes.semilogy(lengths, errors, color="black", lw=2.5, label="balanced")
    axes.set(
        xlabel="ε (mean edge lengths)",
        ylabel="Relative error",
        title="Laplace-Beltrami on the sphere (dotted: with the area factor)",
    )
    figure.legend(loc="outside right center")
    return Report(figure, rows)


def first_passage(_: Setup) -> Report:
    rows: list[dict[str, Any]] = []
    for letter, width in shapes.NECK_WIDTHS.items():
        spine = shapes.spine(width)
        for scheme in SCHEMES:
            chain = Chain(spine, epsilon=0.1, scheme=scheme)
            for place in BOUNDARIES:
                time = mean_over(spine, chain.first_passage_time(boundary(spine, place)), "tip")
                rows.append(
                    {
                        "neck": letter,
                        "neck_width_um": width,
                        "scheme": scheme,
                        "boundary": place,
                        "time_s": time,
                    }
                )
    figure = Figure((7, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (place, label) in enumerate(BOUNDARIES.items()):
        for scheme, style in zip(SCHEMES, ("o-", "x:"), strict=True):
            times = [
                row["time_s"] for row in rows if (row["scheme"], row["boundary"]) == (scheme, place)
            ]
            axes.plot(
                list(shapes.NECK_WIDTHS.values()),
                times,
                style,
                color=f"C{index}",
                label=f"to {label}, {scheme}",
            )
    axes.set(
        xlabel="Neck width (µm)",
        ylabel="Mean time (s)",
        title="First passage from the top of the head, D = 0.025 µm²/s",
    )
    axes.legend()
    return Report(figure, rows)
