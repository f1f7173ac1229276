import numpy as np
import pytest

import spinelab as sl
from tests.brownian import filmed, on_cylinder, on_plane, on_sphere, with_slow_half
from tests.meshes import graded_sphere, real, revolved

TRUTH = {"diffusion": 0.1, "localisation_error": 0.02}
SPREAD, RADIUS = 0.1 * 0.02, 0.3
BALL = sl.Surface(RADIUS * graded_sphere(3).vertices, graded_sphere(3).faces)
TUBE = revolved(np.full(41, 0.075), np.linspace(0, 1, 41), 24)


def compare(agrees, case, fit, truth=TRUTH):
    assert not fit.warnings
    for name, value in truth.items():
        noise = np.ptp(fit.intervals[name]) / 4
        assert noise < 0.04 * value
        what = "Localisation error" if "error" in name else "D"
        agrees(f"{what} from {case}", fit.values[name], value, noise, limit=0.05)


def along(tracks, view):
    seen = tracks.drop(columns=view)
    return seen.rename(columns=dict(zip(seen.filter([*"xyz"]), "xy", strict=True)))


def test_exact_tracks_on_a_plane(agrees):
    random = np.random.default_rng(0)
    tracks = filmed(random, on_plane(random, 4000, 40, SPREAD), missed=0.2)
    compare(agrees, "exact tracks on a plane, with gaps", sl.fit_tracks(tracks))


@pytest.mark.parametrize("shape", ["sphere", "tube"])
def test_exact_tracks_on_curved_shapes(agrees, shape):
    random = np.random.default_rng(0)
    if shape == "sphere":
        surface, paths = BALL, on_sphere(random, 2000, 40, SPREAD, RADIUS)
    else:
        surface, paths = TUBE, on_cylinder(random, 2000, 40, SPREAD, 0.075, 1)
    tracks, case = filmed(random, paths, missed=0.1), "exact tracks on a sphere and a tube"
    compare(agrees, case, sl.fit_tracks(tracks, surface))
    for view in "xz":
        compare(agrees, case, sl.fit_tracks(along(tracks, view), surface, view=view))


def test_blurred_tracks_on_a_tube(agrees):
    random = np.random.default_rng(0)
    tracks = filmed(random, on_cylinder(random, 1000, 800, SPREAD / 20, 0.075, 1), blurred=20)
    compare(agrees, "blurred tracks on a tube", sl.fit_tracks(tracks, TUBE, exposure=0.02))


@pytest.mark.parametrize(
    "make",
    [
        lambda: sl.shapes.sphere(faces=5120),
        sl.shapes.spine,
        lambda: sl.load_surface(real("dxplorer_spine_14.ply")),
    ],
    ids=["sphere", "model spine", "real spine"],
)
def test_simulated_tracks(agrees, make):
    model = sl.Model(surface := make(), [sl.Species("A", 0.1, count=2000)], dt=0.02)
    tracks = sl.track(sl.Simulation(model, seed=0), 40, localisation_error=0.02, blinking=0.1)
    for seen in (tracks, along(tracks, "z")):
        compare(agrees, "`track` on a sphere and on spines", fit := sl.fit_tracks(seen, surface))
    assert fit.flat["diffusion"] < 0.075


def test_exact_tracks_across_a_border(agrees):
    random = np.random.default_rng(0)
    sheet = sl.shapes.square(0.25, 800).with_regions({"slow": sl.HalfSpace((0, 0, 0), (1, 0, 0))})
    tracks = filmed(random, with_slow_half(random, 3000, 20, [SPREAD, SPREAD / 10], 0.5))
    truth = {"diffusion_in_slow": 0.01, "diffusion_elsewhere": 0.1, "localisation_error": 0.02}
    compare(agrees, "tracks by region", sl.fit_tracks(tracks, sheet, regions="slow"), truth)


def test_a_slow_well_that_is_seen_through_the_far_side(agrees):
    ball = sl.shapes.sphere(BALL.area, 5120).with_regions({"psd": sl.Patch((0, 0, RADIUS), 0.15)})
    trapped = sl.Species("A", 0.1, count=2500, diffusion_in={"psd": 0.02}, energy_in={"psd": -2})
    simulation = sl.Simulation(sl.Model(ball, [trapped], dt=0.02), seed=0)
    simulation.run(600)
    tracks = sl.track(simulation, 30, view="z", localisation_error=0.02)
    truth = {"diffusion_in_psd": 0.02, "diffusion_elsewhere": 0.1, "localisation_error": 0.02}
    compare(agrees, "tracks by region", sl.fit_tracks(tracks, ball, regions="psd"), truth)


@pytest.mark.parametrize(
    ("surface", "paths"),
    [
        (None, lambda random: on_plane(random, 60, 15, SPREAD)),
        (None, lambda random: on_plane(random, 1, 800, SPREAD)),
        (BALL, lambda random: on_sphere(random, 60, 20, SPREAD, RADIUS)),
        (BALL, lambda random: on_sphere(random, 60, 20, SPREAD, RADIUS)[..., :2]),
    ],
    ids=["short tracks", "one track", "sphere", "projected sphere"],
)
def test_intervals_cover_the_truth(surface, paths):
    random = np.random.default_rng(0)
    fits = [sl.fit_tracks(filmed(random, paths(random), missed=0.1), surface) for _ in range(100)]
    for name, value in TRUTH.items():
        low, high = np.transpose([fit.intervals[name] for fit in fits])
        # Intervals that cover 95% fall short of 87 in 100 once in 2,000 times.
        assert ((low <= value) & (value <= high)).sum() >= 87
        assert np.median(high - low) < 5.5 * np.std([fit.values[name] for fit in fits])
    assert sum(bool(fit.warnings) for fit in fits) <= 5


@pytest.mark.parametrize("view", [None, "z"])
def test_a_psd_on_a_head_whose_dendrite_is_bare(agrees, view):
    """From above, the PSD hides the head's underside, and only a guess tells the two apart."""
    spine = sl.shapes.spine().with_regions({"psd": sl.Patch((0, 0, 3.4), 0.4)})
    psd = {"diffusion_in": {"psd": 0.04}, "energy_in": {"psd": -1}}
    model = sl.Model(spine, [sl.Species("R", 0.1, count=8000, region="head", **psd)], dt=0.04)
    (simulation := sl.Simulation(model, 1)).run(40)
    tracks = sl.track(simulation, 10, view=view, localisation_error=0.02)
    fit = sl.fit_tracks(tracks, spine, regions=["psd"])
    if view:
        assert any("lies over membrane with another D" in text for text in fit.warnings)
    else:
        truth = {"diffusion_in_psd": 0.04, "diffusion_elsewhere": 0.1}
        compare(agrees, "a PSD on a head whose dendrite is bare", fit, truth)
