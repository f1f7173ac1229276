"""Start-up times, and how time and memory grow. Each figure comes from a fresh process."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import psutil

import spinelab as sl
from benchmarks.report import on_one_core, row, seconds
from spinelab.chain.terrain import Terrain, hops_on
from spinelab.geometry.surface import mesh_of

# The clock stops when `run` returns, since Python takes a while to shut down.
FIRST_STEP = """
import os, spinelab as sl
sl.Simulation(sl.presets.spine_phase(), 1).run(1)
os._exit(0)
"""


def start_up():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}

        def start():
            subprocess.run([sys.executable, "-c", FIRST_STEP], env=environment, check=True)

        def timed():
            before = os.times()
            elapsed = seconds(start)
            return elapsed, sum(os.times()[2:4]) - sum(before[2:4])

        first, later = timed(), np.median([timed() for _ in range(3)], axis=0)
    for work, (elapsed, cpu), limit in (
        ("First start, with compilation", first, 30),
        ("Later starts, from `python` to the first step", later, 1.5),
    ):
        row(work, f"{elapsed:.1f} s; {cpu:.1f} s of CPU", f"{limit} s", elapsed <= limit)
    widths = iter(np.linspace(0.06, 1.0, 6))
    (new,) = on_one_core(lambda: sl.Simulation(sl.presets.spine_phase(next(widths)), 1).run(1))
    row("New spine, through its first step", f"{new:.2f} s", "1 s", new <= 1)


def peak_memory():
    """Unlike getrusage's figure, Linux's VmHWM is not inherited from the parent process."""
    status = Path("/proc/self/status")
    if not status.exists():
        return psutil.Process().memory_info().rss
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])


def measure(faces):
    """Peak memory of a run, and the time of a hop and of a face's step."""
    # What Python and the kernels take is the same at any size, and would hide the growth.
    with warnings.catch_warnings(action="ignore", category=sl.AccuracyWarning):
        tiny = sl.presets.spine_phase(surface=sl.shapes.spine(faces=2000), count=10)
        sl.Simulation(tiny, 1).run(1)
    idle = peak_memory()
    spine = sl.shapes.spine(faces=faces)
    simulation = sl.Simulation(sl.presets.spine_phase(surface=spine), 1)
    step = on_one_core(lambda: simulation.run(100), rounds=2)[0] / 100
    peak = peak_memory()
    chain, walkers = (
        sl.Chain(spine, epsilon=0.1),
        np.random.default_rng(1).integers(len(spine.faces), size=2000),
    )
    hops = 50 * 0.1**2 / 4 * hops_on(mesh_of(spine), Terrain()).mean_rate
    hop = on_one_core(lambda: chain.walk(walkers, 50, seed=1))[0] / (len(walkers) * hops)
    return {"memory": peak, "growth": peak - idle, "hop": hop, "face": step / len(spine.faces)}


def measure_proteins(count):
    """The same for particles that walk and bind. With no phase, they are most of the work."""

    def simulation(count):
        species = [sl.Species(name, 0.025, count=(name != "C") * count // 2) for name in "ABC"]
        binding = sl.Reaction("A + B <-> C", rate=10 / count, back_rate=0.1)
        return sl.Simulation(sl.Model(sl.shapes.spine(), species, [binding]), 1)

    simulation(1000).run(2)
    idle, crowd = peak_memory(), simulation(count)
    (time,) = on_one_core(lambda: crowd.run(5), rounds=2)
    return {"growth": peak_memory() - idle, "protein": time / count}


def measure_cytosol(cell_size):
    """The same for the cells of `calcium`, through its first pulse and the rest until the next."""
    with warnings.catch_warnings(action="ignore", category=sl.AccuracyWarning):
        tiny = sl.presets.calcium(surface=sl.shapes.sphere(faces=320))
        sl.Simulation(tiny, 1).run(4)
    idle = peak_memory()
    model = sl.presets.calcium().with_parameters(cell_size=cell_size)
    (time,) = on_one_core(lambda: sl.Simulation(model, 1).run(20), rounds=2)
    cells = len(model.cytosol)
    return {"growth": peak_memory() - idle, "cells": cells, "cell": time / cells}


def growth():
    def measured(work, *size):
        code = f"from benchmarks.scaling import *; print(json.dumps({work.__name__}(*{size})))"
        return json.loads(subprocess.check_output([sys.executable, "-c", code]))

    usual = measured(measure, 29_000)
    row(
        "Memory of the usual run",
        f"{usual['memory'] / 1e6:.0f} MB",
        "500 MB",
        usual["memory"] < 500e6,
    )
    larger = measured(measure, 290_000)
    memory, hop, each = (larger[key] / usual[key] for key in ("growth", "hop", "face"))
    row(
        "Ten times the faces",
        f"memory {memory:.1f}×; time a face {each:.1f}×; time a hop {hop:.1f}×",
        "12×; 2×; 2×",
        memory <= 12 and max(hop, each) <= 2,
    )
    usual, larger = (measured(measure_proteins, count) for count in (100_000, 1_000_000))
    memory, each = (larger[key] / usual[key] for key in ("growth", "protein"))
    row(
        "Ten times the proteins",
        f"memory {memory:.1f}×; time a protein {each:.1f}×",
        "12×; 2×",
        memory <= 12 and each <= 2,
    )
    usual, larger = (measured(measure_cytosol, size) for size in (0.13, 0.0565))
    memory, each = (larger[key] / usual[key] for key in ("growth", "cell"))
    row(
        "Ten times the cytosol's cells",
        f"memory {memory:.1f}×; time a cell {each:.1f}×; "
        f"{usual['cells']:,} to {larger['cells']:,} cells",
        "12×; 2×",
        memory <= 12 and each <= 2,
    )
