import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import spinelab as sl
from spinelab.geometry.surface import mesh_of
from spinelab.studies.fitting.track_spread import Spread
from tests.brownian import filmed, on_cylinder, on_plane, on_sphere, with_slow_half
from tests.meshes import SHARED, graded_sphere, random_sphere, revolved

pytestmark = pytest.mark.filterwarnings("error::spinelab.AccuracyWarning")

TRUTH = {"diffusion": 0.1, "localisation_error": 0.02}
SPREAD, RADIUS = 0.1 * 0.02, 0.3
BALL = sl.shapes.sphere(4 * np.pi * RADIUS**2, 1280)
HALVES = sl.shapes.square(0.25, 800).with_regions({"slow": sl.HalfSpace((0, 0, 0), (1, 0, 0))})


@pytest.fixture
def random():
    return np.random.default_rng(0)


@cache
def ball_paths():
    return on_sphere(np.random.default_rng(1), 300, 30, SPREAD, RADIUS)


def assert_finds(fit, truth=TRUTH, within=0.1):
    """To four standard errors, which must themselves be small."""
    for name, value in truth.items():
        error = np.ptp(fit.intervals[name]) / 4
        assert abs(fit.values[name] - value) < 4 * error and error < within * value, fit


def doubted(match, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        fit = sl.fit_tracks(*arguments, **keywords)
    told = [str(each.message) for each in heard if each.category is sl.AccuracyWarning]
    assert told == list(fit.warnings) and any(match in text for text in told), fit
    return fit


@pytest.mark.parametrize("make", [graded_sphere, random_sphere])
@pytest.mark.parametrize("exposure", [0, 0.05])
def test_expected_squares_on_a_sphere_are_exact(make, exposure):
    mesh = mesh_of(make(4) if make is graded_sphere else make(3000))
    even, times = np.ones(len(mesh.areas)), np.array([0.05, 0.2, 1.0])
    spread = Spread(mesh, mesh.vertices, 0.1, even, even)
    means = spread.after(times, exposure)[1].sum(axis=2) @ spread.masses / spread.masses.sum()
    moments = (np.arange(200) + 0.5) / 200 * exposure
    apart = (moments[:, None] - moments).ravel()
    exact = 2 * (np.exp(-2 * abs(apart)) - np.exp(-2 * (times[:, None] + apart))).mean(axis=1)
    np.testing.assert_allclose(means, exact, rtol=0.005)


@pytest.mark.parametrize(
    ("count", "frames", "missed"), [(500, 40, 0.3), (8000, 3, 0), (1, 9000, 0)]
)
def test_flat_tracks_may_be_gappy_short_or_single(random, count, frames, missed):
    fit = sl.fit_tracks(filmed(random, on_plane(random, count, frames, SPREAD), missed=missed))
    assert_finds(fit)
    assert fit.flat["diffusion"] == fit.values["diffusion"]
    assert abs(fit.residuals / fit.curves.fitted).max() < 0.05


def test_blur_hides_the_error_unless_the_exposure_is_given(random):
    tracks = filmed(random, on_plane(random, 400, 600, SPREAD / 20), blurred=20)
    assert_finds(sl.fit_tracks(tracks, exposure=0.02))
    assert doubted("exposure=", tracks).values["localisation_error"] == 0


def test_single_steps_need_a_known_error(random):
    tracks = filmed(random, on_plane(random, 4000, 2, SPREAD))
    with pytest.raises(sl.InputError, match="localisation_error="):
        sl.fit_tracks(tracks)
    assert_finds(sl.fit_tracks(tracks, localisation_error=0.02), {"diffusion": 0.1})


def test_the_form_of_the_table_changes_nothing(random):
    tracks = filmed(random, ball_paths()[:, :60, :2], missed=0.1)
    expected = pytest.approx(sl.fit_tracks(tracks, BALL).values, rel=1e-4)
    far = sl.Surface(BALL.vertices + [0, 0, 500], BALL.faces)
    unlinked = pd.concat([tracks, tracks[:5].assign(particle=None)])
    for table, surface, keywords in [
        (tracks.sample(frac=1, random_state=0).set_index("frame", drop=False), BALL, {}),
        (tracks.assign(particle=tracks.particle.map("cell {:03}".format), z=0.0), BALL, {}),
        (tracks.assign(frame=5.0 * tracks.frame - 7, time=tracks.time + tracks.particle), BALL, {}),
        (tracks.drop(columns="time"), far, {"interval": 0.02}),
        (unlinked, BALL, {"view": (0, 0, -2)}),
    ]:
        fit = sl.fit_tracks(table, surface, **keywords)
        assert fit.values == expected
    assert "5 rows with a missing value were left out" in fit.notes


@pytest.mark.parametrize("seen", [2, 3])
def test_a_sphere_is_corrected_for(random, seen):
    fit = sl.fit_tracks(filmed(random, ball_paths()[..., :seen]), BALL)
    assert_finds(fit)
    assert fit.flat["diffusion"] < (0.7 if seen == 2 else 0.95) * fit.values["diffusion"]


def test_a_thin_tube_is_corrected_for_from_any_side(random):
    tube = revolved(np.full(41, 0.075), np.linspace(0, 1, 41), 24)
    paths = on_cylinder(random, 400, 30, SPREAD, 0.075, 1)
    tilted = Rotation.from_rotvec([0.5, 0.4, 1]).as_matrix()[:2]
    for view, axes in [(None, np.eye(3)[:2]), ("x", np.eye(3)[1:]), (tilted, tilted)]:
        fit = sl.fit_tracks(filmed(random, paths @ axes.T), tube, view=view)
        assert_finds(fit)
        assert fit.flat["diffusion"] < 0.07


def test_a_larger_error_along_z_is_found(random):
    fit = sl.fit_tracks(filmed(random, ball_paths(), np.array([0.02, 0.02, 0.06])), BALL)
    assert_finds(fit, {"diffusion": 0.1, "localisation_error": np.sqrt(0.0044 / 3)})
    assert "nm in z" in fit.notes[-1]


def test_regions_get_their_own_diffusion(random):
    tracks = filmed(random, with_slow_half(random, 400, 30, [SPREAD, SPREAD / 5], 0.5))
    truth = {"diffusion_in_slow": 0.02, "diffusion_elsewhere": 0.1, "localisation_error": 0.02}
    assert_finds(sl.fit_tracks(tracks, HALVES, regions="slow"), truth)
    doubted("regions=", tracks, HALVES)
    with pytest.raises(sl.InputError, match="steps begin in 'slow'"):
        sl.fit_tracks(tracks[tracks.x < -0.12], HALVES, regions="slow")


def test_a_region_that_stands_still_spoils_no_other(random):
    tracks = filmed(random, with_slow_half(random, 200, 20, [SPREAD, 1e-12], 0.5))
    fit = doubted("determine 'diffusion_in_slow'", tracks, HALVES, regions="slow")
    assert_finds(fit, {"diffusion_elsewhere": 0.1})
    assert fit.values["diffusion_in_slow"] < 0.001 and fit.intervals["diffusion_in_slow"][0] == 0
    assert any("within a face" in text for text in fit.warnings)


def test_blur_across_a_border_is_told(random):
    paths = with_slow_half(random, 100, 60, [SPREAD / 4, SPREAD / 40], 0.5)
    doubted("smears", filmed(random, paths, blurred=4), HALVES, regions="slow", exposure=0.02)


def test_motion_that_is_not_free_diffusion_is_told(random):
    tracks = filmed(random, on_plane(random, 300, 30, SPREAD))
    doubted("drift", tracks.assign(x=tracks.x + tracks.time))
    doubted("exactly 0", tracks.round({"x": 1, "y": 1}))
    doubted("rests on about", tracks[tracks.particle < 3])
    doubted("one D", filmed(random, on_plane(random, 300, 30, SPREAD * (np.arange(300) > 60))))
    doubted("confinement", filmed(random, on_cylinder(random, 900, 30, SPREAD, 0.075, 2)))
    fixed = filmed(random, ball_paths()[:1].repeat(30, axis=0))
    assert doubted("immobile", fixed).intervals["diffusion"][1] < 0.001
    with pytest.raises(sl.InputError, match="immobile"):
        sl.fit_tracks(fixed, BALL)


@pytest.mark.parametrize("seen", [2, 3])
def test_tracks_off_the_surface_are_told(random, seen):
    paths = ball_paths()[..., :seen]
    doubted("origin", filmed(random, paths + 0.04), BALL)
    doubted("origin", filmed(random, 0.8 * paths), BALL)
    for wrong in (1000 * paths, 6 * paths, paths + 2):
        with pytest.raises(sl.InputError, match="not on the surface"):
            sl.fit_tracks(filmed(random, wrong), BALL)


@pytest.mark.parametrize("seen", [2, 3])
def test_frames_too_slow_for_the_shape_are_told(random, seen):
    paths = on_sphere(random, 300, 30, 0.1 * 0.6, RADIUS, parts=20)[..., :seen]
    doubted("too slow", filmed(random, paths, interval=0.6), BALL)


def test_a_shape_of_a_few_facets_is_told(random):
    doubted("creases", filmed(random, ball_paths()), sl.shapes.sphere(BALL.area, 20))


def over_a_sheet(offset):
    sheet = sl.shapes.square(4, 800)
    return sl.Surface(
        np.vstack([BALL.vertices, sheet.vertices - [offset, 0, 1]]),
        np.vstack([BALL.faces, sheet.faces + len(BALL.vertices)]),
    )


def test_tracks_on_one_of_two_unlike_sheets_are_told(random):
    doubted("which sheet", filmed(random, ball_paths()[..., :2]), over_a_sheet(0))


def test_a_bare_sheet_beneath_the_tracks_changes_nothing(random):
    """It lies under half of the ball. Were it taken to be covered too, D would be 5% lower."""
    tracks, both = filmed(random, ball_paths()[..., :2]), over_a_sheet(1)
    alone = sl.fit_tracks(tracks, BALL).values["diffusion"]
    assert sl.fit_tracks(tracks, both).values["diffusion"] == pytest.approx(alone, rel=0.015)
    halved = both.with_regions({"north": sl.HalfSpace((0, 0, 0), (0, 1, 0))})
    values = sl.fit_tracks(tracks, halved, regions="north").values
    mean = (values["diffusion_in_north"] + values["diffusion_elsewhere"]) / 2
    assert mean == pytest.approx(alone, rel=0.03)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda t: "tracks.csv", {}, "read_tracks"),
        (lambda t: t.drop(columns="time"), {}, "interval="),
        (lambda t: t.drop(columns="particle"), {}, "no column 'particle'"),
        (lambda t: t.assign(x="left"), {}, "plain numbers"),
        (lambda t: t.assign(frame=t.time), {}, "whole numbers"),
        (lambda t: t.assign(time=t.time**2), {}, "a frame takes from"),
        (lambda t: t.assign(x=1.0, y=1.0), {}, "ever moves"),
        (lambda t: pd.concat([t, t]), {}, "twice"),
        (lambda t: t[:0], {}, "two frames"),
        (lambda t: t.assign(z=t.x), {"view": "x"}, "need no view"),
        (lambda t: t, {"view": (0, 0, 0)}, "view must be"),
        (lambda t: t, {"exposure": 20}, "exposure"),
        (lambda t: t, {"regions": "head"}, "belong to a surface"),
        (lambda t: t, {"surface": HALVES, "regions": "slo"}, "Did you mean 'slow'"),
        (lambda t: t, {"surface": HALVES, "regions": HALVES.mask("slow")}, "by name"),
        (lambda t: t, {"surface": "spine.ply"}, "load_surface"),
    ],
)
def test_bad_input_is_explained(random, change, keywords, message):
    with pytest.raises(sl.InputError, match=message):
        sl.fit_tracks(change(filmed(random, on_plane(random, 5, 10, SPREAD))), **keywords)


def test_the_published_receptor_tracks_are_reproduced():
    folder = SHARED.parent / "measurements" / "spt_membrane_receptor"
    if not folder.is_dir():
        pytest.skip("the real measurements are not beside this checkout")
    tracks = sl.read_tracks(folder / "Fab_CS2_cell01_tracks.csv", interval=0.02)
    listed = pd.read_csv(folder / "Fab_CS2_cell01_D.csv", index_col=0).iloc[:, 0]
    fit = doubted("one D", tracks)
    assert fit.flat["mean_track_diffusion"] == pytest.approx(0.07527, abs=5e-6)
    each = fit.curves.track_diffusion.sel(particle=listed.index.to_numpy())
    np.testing.assert_allclose(each, listed, atol=1e-8)
    assert fit.intervals["diffusion"][0] < 0.07527 < fit.intervals["diffusion"][1]


def followed(diffusion=0.1, **keywords):
    model = sl.Model(BALL, [sl.Species("A", diffusion, count=300)], dt=0.08)
    return sl.track(sl.Simulation(model, seed=1), 30, **keywords)


def test_track_imitates_a_microscope():
    plain, seen = followed(), followed(view="x", localisation_error=(0.02, 0.04), blinking=0.2)
    assert "z" not in seen and len(seen) / len(plain) == pytest.approx(0.8, abs=0.017)
    assert len(seen.merge(plain, on=["particle", "frame", "face"])) == len(seen)
    errors = seen[["x", "y"]] - BALL.centroids[seen.face, 1:]
    np.testing.assert_allclose(errors.std(), [0.02, 0.04], rtol=0.035)
    assert seen.equals(followed(view="x", localisation_error=(0.02, 0.04), blinking=0.2))
    np.testing.assert_array_equal(followed(view="y")[["x", "y"]], plain[["x", "z"]])
    fit = sl.fit_tracks(seen, BALL)
    assert fit.values == sl.fit_tracks(seen, BALL, view=(1, 0, 0)).values
    assert_finds(fit, {"diffusion": 0.1})
    np.testing.assert_allclose(sl.msd(seen, 4).msd, fit.curves.measured, rtol=0.01)


def test_steps_of_zero_on_coarse_faces_are_told_twice():
    with pytest.warns(sl.AccuracyWarning, match="not Brownian"):
        tracks = followed(0.005)
    doubted("exactly 0", tracks, BALL)


@pytest.mark.parametrize(
    "keywords",
    [{"view": "top"}, {"blinking": 1}, {"localisation_error": -1}, {"localisation_error": (1, 2)}],
)
def test_a_bad_microscope_is_explained(keywords):
    with pytest.raises(sl.InputError, match=next(iter(keywords))):
        followed(**keywords)
