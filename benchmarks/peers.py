"""spinelab beside LaPy and SciPy, which use one core."""

from functools import partial
from itertools import product, starmap

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import spinelab as sl
from benchmarks.report import on_one_core, on_two_cores, race_row, row
from spinelab.chain.terrain import Terrain, hops_on
from spinelab.geometry.surface import mesh_of

D = 0.025


def beside_lapy():
    """Both sides start from arrays of vertices and faces, with nothing kept from before."""
    from lapy import Solver, TriaMesh

    sphere = sl.shapes.sphere(area=4 * np.pi, faces=20_480)
    vertices, faces = np.array(sphere.vertices), np.array(sphere.faces)

    def beyond(points, angle):
        return points[:, 2] <= np.cos(angle) * np.linalg.norm(points, axis=1)

    def ours(angle=np.pi / 2):
        surface = sl.Surface(vertices, faces)
        return sl.Chain(surface, D).first_passage_time(beyond(surface.centroids, angle))

    def lapy(fixed):
        solver = Solver(TriaMesh(vertices, faces), lump=True, use_cholmod=True)
        return solver.poisson(np.full(len(vertices), 1 / D), dtup=(fixed, 0.0 * fixed))

    def by_vertices(angle=np.pi / 2):
        return lapy(np.flatnonzero(beyond(vertices, angle)))

    def by_faces(angle, least):
        """The vertices with so many of the target's faces."""
        touched = np.bincount(faces[beyond(sphere.centroids, angle)].ravel())
        return lapy(np.flatnonzero(touched >= least))

    def error(solve):
        angles = np.radians(np.arange(40, 161, 10))
        exact = -2 / D * np.log(np.cos(angles / 2))
        return np.mean(abs([solve(angle).max() for angle in angles] / exact - 1))

    one, theirs = on_one_core(ours, by_vertices)
    race_row(
        "First passage, with set-up",
        one,
        on_two_cores(ours),
        lambda time: f"**{theirs / time:.2f}×** ({time:.3f} s)",
        f"LaPy {theirs:.3f} s",
        "1×",
        theirs,
    )
    markings = [by_vertices, *(partial(by_faces, least=least) for least in (1, 2, 3))]
    mine, best = error(ours), min(map(error, markings))
    row("Its mean error over 13 latitudes", f"{mine:.2%}; LaPy {best:.2%}", "smaller", mine < best)


def beside_a_product():
    """The product's columns are each face's 64 nearest, so it has the locality that ours has."""
    from scipy.spatial import KDTree

    points = sl.shapes.spine().centroids[:29_000]
    columns = np.sort(KDTree(points).query(points, 64)[1], axis=1).astype(np.int32).ravel()
    starts = np.arange(0, len(columns) + 1, 64, dtype=np.int32)
    matrix, x = sparse.csr_array((np.full(len(columns), 1 / 64), columns, starts)), np.ones(29_000)
    for width in (0.06, 1.0):
        model = sl.presets.spine_phase(width)

        def run(model=model):
            sl.Simulation(model, 1).run(2000)

        one, products = on_one_core(run, lambda: [matrix @ x for _ in range(2000)], rounds=2)
        race_row(
            f"2,000 steps of `spine_phase`, neck {width}",
            one,
            on_two_cores(run, rounds=2),
            lambda time, unit=products: f"**{time / unit:.2f}** products a step ({time:.1f} s)",
            f"a product {products / 2:.1f} ms",
            "0.5 or less",
            0.5 * products,
        )
    published = sl.Simulation(sl.presets.spine_phase(1.0, scheme="published"), 1)
    (step,) = on_one_core(lambda: published.run(1), rounds=2)
    row(
        'The same step with `scheme="published"`',
        f"{step / (one / 2000):,.0f}× our time: {step:.1f} s",
    )


def beside_numpy():
    model = sl.presets.gray_scott("spine")
    simulation, hops = sl.Simulation(model, 1), hops_on(mesh_of(model.surface), Terrain())
    simulation.run(3000)  # until the pattern leaves no level faces to skip
    flows = hops.flows.astype(float)
    generator = (
        sparse.diags_array(1 / model.surface.areas)
        @ (flows - sparse.diags_array(flows.sum(axis=1)))
    ).tocsr()
    a, b = model.settings["a"], model.settings["b"]

    spreads = np.array([[model.settings[f"epsilon_{name}"] ** 2 / 4] for name in "uv"])
    start = np.array([simulation.fields[name] for name in "uv"])

    def slope(state):
        u, v = state
        turnover = u * v * v
        return np.array([a * (1 - u) - turnover, turnover - (a + b) * v])

    def whole_slope(_, flat):
        state = flat.reshape(2, -1)
        return (slope(state) + spreads * [generator @ values for values in state]).ravel()

    exact = solve_ivp(whole_slope, (0, 100), start.ravel(), t_eval=[100], rtol=1e-5).y.reshape(
        2, -1
    )

    def error(state):
        return (abs(state - exact).max(axis=1) / exact.max(axis=1)).max()

    def stepper(parts, order):
        """Euler's or Heun's steps for both diffusion and reaction, in single precision."""
        eye = sparse.eye_array(start.shape[1])
        matrices = [(eye + s / parts * generator).astype(np.float32) for s in spreads.ravel()]

        def euler(state):
            return [m @ x for m, x in zip(matrices, state, strict=True)] + slope(state) / parts

        def steps():
            state = start.astype(np.float32)
            for _ in range(100 * parts):
                state = euler(state) if order == 1 else (state + euler(euler(state))) / 2
            return state

        return steps

    def cheapest(limit):
        ways = sorted(product(range(1, 20), (1, 2)), key=np.prod)
        with np.errstate(all="ignore"):
            return next(steps for steps in starmap(stepper, ways) if error(steps()) <= limit)

    simulation.run(100)
    our_error = error([simulation.fields[name] for name in "uv"])
    plain_steps, careful_steps = cheapest(0.03), cheapest(our_error)
    works = lambda: simulation.run(100), plain_steps, careful_steps
    one, plain, careful = on_one_core(*works, rounds=3)
    race_row(
        "Gray-Scott step, 29,000 faces",
        one,
        on_two_cores(lambda: simulation.run(100), rounds=3),
        lambda time: f"**{plain / time:.2f}×** ({10 * time:.1f} ms)",
        f"NumPy and SciPy {10 * plain:.1f} ms",
        "4×",
        plain / 4,
    )
    measured = f"{our_error:.2%}; NumPy and SciPy {error(plain_steps()):.2%}"
    row("Its worst error after 100 steps", measured, "3%", our_error <= 0.03)
    row(
        "With NumPy and SciPy held to our error",
        f"One core **{careful / one:.2f}×**; they take {10 * careful:.1f} ms, "
        f"for {error(careful_steps()):.2%}",
    )
