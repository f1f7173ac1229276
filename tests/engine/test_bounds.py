"""A step takes bounded memory, can be interrupted, and is refused if it cannot fit."""

import gc
import signal
import subprocess
import time
import tracemalloc
import weakref

import numpy as np
import pytest

import spinelab as sl
from spinelab import compute
from spinelab.cli.main import main
from spinelab.engine import allen_cahn, by_rate, pairs, reactions
from spinelab.geometry.surface import mesh_of
from spinelab.simulation import history_of
from tests.processes import started

BALL = sl.shapes.sphere(faces=320)


def crowd(count, **how):
    species = [sl.Species(name, 0.1, count=count * (name != "C")) for name in "ABC"]
    return sl.Model(BALL, species, [sl.Reaction("A + B -> C", radius=0.5, **how)])


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_holding_few_attempts_gives_the_same_run_as_holding_all(monkeypatch):
    species = [sl.Species(name, 0.1, count=1500) for name in "ABC"]
    chances = {"A + B -> C": 0.7, "A + A -> B": 0.2, "C -> A + B": 0.5, "A -> B": 0.9}
    steps = [sl.Reaction(equation, probability=p, radius=0.4) for equation, p in chances.items()]
    runs = []
    for held in (10**9, -6000):
        monkeypatch.setattr(pairs, "_HELD", held)
        runs.append(sl.Simulation(sl.Model(BALL, species, steps), 1))
        runs[-1].run(1)
    assert runs[0].particles.equals(runs[1].particles)


def test_a_crowd_that_reacts_by_chance_takes_memory_by_its_number():
    sl.Simulation(crowd(10, probability=1), 1).run(1)
    simulation = sl.Simulation(crowd(12_000, probability=1), 1)
    series, peak = peak_of(lambda: simulation.run(1))
    # Its nine million pairs would take 500 MB.
    assert peak < 6e7 and series.counts.sel(species="C", region="all")[-1] > 11_500


def test_a_crowd_that_reacts_by_rate_takes_memory_by_its_number(monkeypatch):
    """A turn this long arises where a step has used up its turns."""
    monkeypatch.setattr(reactions, "_DUE", 0)
    state = history_of(sl.Simulation(crowd(5000, rate=10), 1)).state
    react = reactions.Reactions(state.system, list(state.system.channels))
    react.over(1e-9, state.particles, {}, np.uint64(1))
    (after, _), peak = peak_of(lambda: react.over(0.025, state.particles, {}, np.uint64(1)))
    expected = 5000 / (1 + 10 * 0.025 * 5000 / BALL.area)
    assert peak < 2e7 and 0.7 < (after.species == 0).sum() / expected < 2


def test_reactions_by_rate_go_on_exactly_where_they_paused(monkeypatch):
    calls = []

    def run(stage, births, usual=by_rate.run):
        calls.append(usual(stage, births))
        return calls[-1]

    state = history_of(sl.Simulation(crowd(200_000, rate=0.001), 1)).state
    react = reactions.Reactions(state.system, list(state.system.channels))
    monkeypatch.setattr(by_rate, "run", run)
    after, _ = react.over(0.02, state.particles, {}, np.uint64(1))
    expected = 200_000 / (1 + 0.001 * 0.02 * 200_000 / BALL.area)
    assert not calls[0] and (after.species == 0).sum() == pytest.approx(expected, rel=0.02)


def test_cutting_kernels_short_changes_no_bit(monkeypatch):
    def outcome():
        simulation = sl.Simulation(sl.presets.spine_phase(surface=sl.shapes.spine(faces=3000)), 1)
        simulation.run(5)
        return simulation.fields["q"].tobytes(), simulation.particles.face.tolist()

    whole = outcome()
    monkeypatch.setattr(compute, "WORK_AT_ONCE", 5000)
    monkeypatch.setattr(allen_cahn, "WORK_AT_ONCE", 1)
    assert outcome() == whole


def test_a_mesh_goes_with_its_last_run_without_the_collector():
    def run():
        spine = sl.shapes.spine(faces=3000)
        surface = sl.Surface(spine.vertices, spine.faces, spine.regions)
        sl.Simulation(sl.presets.spine_phase(surface=surface, count=50), 1).run(2)
        sl.Chain(surface, 0.1).first_passage_time("dendrite")
        return weakref.ref(mesh_of(surface))

    run()  # the compiler's frames can hold on to the first
    gc.disable()
    try:
        assert run()() is None
    finally:
        gc.enable()


_ENDLESS = {
    "pairs": lambda: crowd(1_000_000, probability=1),
    "rates": lambda: crowd(1_000_000, rate=1),
    "walkers": lambda: sl.Model(BALL, [sl.Species("A", 3000, count=1_000_000)]),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind, how", [("pairs", signal.SIGTERM), ("rates", signal.SIGINT), ("walkers", signal.SIGINT)]
)
def test_a_step_of_many_minutes_is_stopped_and_the_one_before_is_kept(kind, how, tmp_path):
    sl.save_model(_ENDLESS[kind](), model := tmp_path / "model.toml")
    arguments = "-m", "spinelab", "run", model, "-o", tmp_path / "run.nc"
    with started(*arguments, stderr=subprocess.PIPE) as process:
        while process.stderr.read(1) not in (b"%", b""):  # the progress bar
            pass
        time.sleep(3)
        process.send_signal(how)
        assert process.wait(40) == 128 + how
    assert sl.Simulation.load(tmp_path / "run.nc").step == 0


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("sweep --seeds 100000000", "use fewer seeds"),
        ("sweep --steps 1000000000000", "a series of 1,000,000,000,001 recorded steps"),
        ("check --seeds 100000000", "use fewer seeds"),
        ("run --steps 1000000000000", "the series of 1,000,000,000,000 steps"),
        ("run --steps 1000000000000 --record-every 1000000000 --frames-every 1", "frames would"),
        ("run --set count=4e6", "4,000,000 particles of A"),
    ],
)
def test_what_cannot_fit_is_refused_by_its_cause(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compute, "headrooms", lambda: [5e8])
    command, *options = arguments.split()
    options += ["-o", str(tmp_path / "out")] * (command != "check")
    assert main([command, "dimers", "--set", "faces=3000", *options]) == 1
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_grid_that_cannot_fit_is_refused_before_it_is_listed():
    with pytest.raises(ValueError, match="use fewer values of A.count"):
        sl.sweep(crowd(1, rate=1), {"A.count": range(10**12), "B.count": [1, 2]}, steps=1)
