"""Particles on a unit sphere, beside Smoldyn. Both sides give every position at every step."""

import numpy as np

import spinelab as sl
from benchmarks import smoldyn_runs as smoldyn
from benchmarks.report import on_one_core, on_two_cores, race_row, row

D, DT, WALKERS, STEPS, RATE = 0.025, 0.1, 20_000, 100, 1.25e-4
DURATION = DT * STEPS


def sphere(faces):
    return sl.shapes.sphere(area=4 * np.pi, faces=faces)


def run_smoldyn(python, membrane, names, lines, box, command):
    settings = {"duration": DURATION, "dt": DT, "box": box, "command": f"A {command}"}
    text = smoldyn.configuration(dict.fromkeys(names, D), membrane, lines, **settings)
    (run,) = smoldyn.run(python, text)
    assert np.isclose(run.output[0], DURATION), "Smoldyn took another number of steps"
    return run


def quickest(attempt):
    """Smoldyn's time varies by a factor of three on a shared machine, so it gets its best."""
    return min((attempt() for _ in range(3)), key=lambda run: run.steps)


def race(work, model, their_time, wanted=None):
    # Made beforehand, as Smoldyn's set-up is not counted either.
    fresh = iter([sl.Simulation(model, seed) for seed in range(8)])

    def ours():
        next(fresh).run(STEPS)

    millions = WALKERS * STEPS / 1e6
    race_row(
        work,
        *on_one_core(ours, rounds=3),
        on_two_cores(ours, rounds=3),
        lambda time: f"**{their_time / time:.1f}×** ({millions / time:.1f})",
        f"Smoldyn {millions / their_time:.2f} million particle-steps/s",
        *((f"{wanted}× on two", their_time / wanted) if wanted else ()),
    )


def walking(python, work, surface, on_triangles=True, wanted=None):
    """Returns Smoldyn's time for its set-up."""
    top = int(np.argmax(surface.centroids[:, 2]))
    membrane = smoldyn.triangles(surface) if on_triangles else smoldyn.exact_sphere(1)

    def theirs(start):
        # One box for everything is the fastest where nothing reacts.
        lines = [f"surface_mol {WALKERS} A(up) membrane {start}"]
        return run_smoldyn(python, membrane, "A", lines, 3, "molmoments A(up)")

    ends = sl.Chain(surface, D, DT).walk(np.full(WALKERS, top), STEPS, seed=1)
    from_top = theirs(f"tri t{top}" if on_triangles else "sph ball 0 0 1")
    heights = surface.centroids[ends, 2].mean(), from_top.output[4]
    # z spreads by 0.35, so 0.01 is four standard errors.
    assert np.allclose(heights, np.exp(-2 * D * DURATION), rtol=0, atol=0.01), heights
    run = quickest(lambda: theirs("all all"))
    race(work, sl.Model(surface, [sl.Species("A", D, count=WALKERS)], dt=DT), run.steps, wanted)
    return run.setup


def reacting(python, work, surface, on_triangles=True):
    half = WALKERS // 2
    lines = [f"surface_mol {half} {name}(up) membrane all all" for name in "AB"]
    # "accuracy 1" looks for partners in a molecule's own box only, and so misses about 2%.
    lines += [*smoldyn.binding("A(up) + B(up) -> C(up)", RATE, DT, "r1"), "accuracy 1"]
    membrane = smoldyn.triangles(surface) if on_triangles else smoldyn.exact_sphere(1)
    run = quickest(lambda: run_smoldyn(python, membrane, "ABC", lines, 0.14, "molcount"))
    species = [sl.Species(name, D, count=(name != "C") * half) for name in "ABC"]
    model = sl.Model(surface, species, [sl.Reaction("A + B -> C", rate=RATE, radius=0.02)], dt=DT)
    made = int(sl.Simulation(model, 1).run(STEPS).counts[-1, 2, 0]), run.output[3]
    exact = half - 1 / (1 / half + RATE * DURATION / surface.area)
    # The count spreads by 40, so this is four standard errors.
    assert np.allclose(made, exact, rtol=0, atol=160), (made, exact)
    race(work, model, run.steps)


def beside_smoldyn(python):
    fine, coarse = sphere(20_480), sphere(1280)
    theirs = walking(python, "20,000 walkers on 20,480 triangles", fine, wanted=100)
    species = [sl.Species("A", D, count=WALKERS)]
    (ours,) = on_one_core(
        lambda: sl.Simulation(sl.Model(sl.Surface(fine.vertices, fine.faces), species), 1).run(1)
    )
    row("Their set-up", f"{ours:.2f} s; Smoldyn {theirs:.1f} s")
    walking(python, "On 1,280 triangles", coarse)
    walking(python, "On 1,280, with Smoldyn on its exact sphere", coarse, on_triangles=False)
    reacting(python, "With A + B → C, on 20,480 triangles", fine)
    reacting(python, "On 1,280 triangles", coarse)
    reacting(python, "On 1,280, with Smoldyn on its exact sphere", coarse, on_triangles=False)
