import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import spinelab as sl
from spinelab.chain.logarithm import logarithm
from spinelab.chain.tiles import column_means, multiply, tiled
from spinelab.geometry.halving import halving_order
from tests.meshes import SPHERES, close_sheets, graded_sphere, random_sphere


def assert_sampled_from(faces, probability, groups):
    """A chi-squared test over groups of faces, which a right sampler fails once in 10,000."""
    expected = np.bincount(groups, probability) * len(faces)
    observed = np.bincount(groups[faces], minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4


def bands(surface, count=12):
    return np.digitize(surface.centroids[:, 2], np.linspace(-1, 1, count + 1)[1:-1])


def test_the_graded_sphere_spans_nine_to_one():
    assert graded_sphere().areas.max() / graded_sphere().areas.min() > 9


@pytest.mark.parametrize("mesh", SPHERES)
@pytest.mark.parametrize("epsilon", [0.01, 0.04, 0.15])
@pytest.mark.parametrize("pole", [1, -1])
def test_mean_height_decays_at_twice_d_and_mass_holds(mesh, epsilon, pole):
    sphere = SPHERES[mesh]()
    chain, height = sl.Chain(sphere, epsilon=epsilon), pole * sphere.centroids[:, 2]
    start, steps = sphere.areas * (height > 0.95), min(400, round(0.3 / epsilon**2))
    end = chain.evolve(start / start.sum(), steps)
    decay = end @ height / np.average(height, weights=start)
    assert -np.log(decay) / (2 * steps * chain.dt) == pytest.approx(epsilon**2 / 0.4, rel=0.02)
    assert abs(end.sum() - 1) < 1e-9 and end.min() >= 0


@pytest.mark.parametrize("mesh", ["graded", "random"])
@pytest.mark.parametrize("epsilon", [0.01, 0.15])
def test_walkers_have_the_same_d(mesh, epsilon):
    sphere = SPHERES[mesh]()
    chain, steps = sl.Chain(sphere, epsilon=epsilon), 200 if epsilon < 0.1 else 10
    start = np.random.default_rng(1).choice(len(sphere.faces), 200_000, p=chain.stationary())
    directions = sphere.centroids / np.linalg.norm(sphere.centroids, axis=1, keepdims=True)
    cosines = (directions[start] * directions[chain.walk(start, steps, seed=1)]).sum(axis=1)
    # The sampling error of this estimate is 0.3%.
    assert -np.log(cosines.mean()) / (2 * steps * 0.1) == pytest.approx(chain.diffusion, rel=0.02)


@pytest.mark.parametrize("mesh", ["graded", "random"])
@pytest.mark.parametrize("slope", [0, 2])
def test_walkers_settle_to_gibbs_boltzmann(mesh, slope):
    sphere = SPHERES[mesh]()
    potential = slope * sphere.centroids[:, 2]
    weights = sphere.areas * np.exp(-potential)
    chain = sl.Chain(sphere, epsilon=0.3, potential=potential)
    assert chain.stationary() == pytest.approx(weights / weights.sum(), rel=1e-12)
    assert chain.evolve(weights, 1) == pytest.approx(weights, rel=1e-9)
    walkers = chain.walk(np.full(20_000, np.argmax(sphere.centroids[:, 2])), 200, seed=2)
    assert_sampled_from(walkers, weights / weights.sum(), bands(sphere))


def test_a_force_gives_the_einstein_drift():
    sheet = sl.shapes.square()
    x = sheet.centroids[:, 0]
    start = (np.linalg.norm(sheet.centroids, axis=1) < 0.05) * 1.0
    end = sl.Chain(sheet, 0.002, potential=-10 * x).evolve(start, 10)
    assert (end - start) @ x / start.sum() == pytest.approx(0.002 * 10 * 1.0, rel=0.02)


@pytest.mark.parametrize("scheme", ["balanced", "published"])
def test_evolve_is_the_law_of_walk(scheme):
    sphere = random_sphere(1000)
    chain = sl.Chain(sphere, epsilon=0.33, scheme=scheme)
    top = np.argmax(sphere.centroids[:, 2])
    law = chain.evolve(np.arange(len(sphere.faces)) == top, 12)
    assert_sampled_from(chain.walk(np.full(200_000, top), 12, seed=3), law, bands(sphere))


def test_nothing_crosses_between_close_membranes():
    sheets = close_sheets()
    chain, lower = sl.Chain(sheets, epsilon=0.1), sheets.regions["lower"]
    assert not chain.evolve(lower, 20)[~lower].any()
    assert lower[chain.walk(np.flatnonzero(lower), 50, seed=1)].all()
    assert sl.Chain(sheets, epsilon=0.1, scheme="published").evolve(lower, 1)[~lower].any()


def test_a_folded_sheet_diffuses_as_a_flat_one():
    flat = sl.shapes.square(faces=5000)
    x, y, _ = flat.vertices.T
    creased = sl.Surface(np.c_[0.1 * abs(x), y, np.sqrt(0.99) * x], flat.faces)
    start = (flat.centroids[:, 0] < 0) * 1.0
    expected = sl.Chain(flat, 0.01).evolve(start, 5)
    assert sl.Chain(creased, 0.01).evolve(start, 5) == pytest.approx(expected, abs=1e-3)


@given(st.integers(10, 300), st.floats(0, 1), st.floats(0, 30), st.integers(0, 2**32))
def test_any_chain_conserves_mass_and_stays_positive(points, epsilon, depth, seed):
    sphere, random = random_sphere(points), np.random.default_rng(seed)
    start = random.random(len(sphere.faces)) ** 8
    chain = sl.Chain(sphere, epsilon=epsilon, potential=depth * random.random(len(start)))
    end = chain.evolve(start, 7)
    assert end.sum() == pytest.approx(start.sum(), rel=1e-12) and end.min() >= 0


@given(st.integers(1, 70), st.integers(1, 70), st.floats(0, 1), st.booleans(), st.integers(0, 999))
def test_tiles_multiply_as_scipy_does(rows, columns, density, level, seed):
    random = np.random.default_rng(seed)
    matrix = sparse.csr_array(
        random.random((rows, columns)) * (random.random((rows, columns)) < density)
    )
    x = np.where(np.arange(columns) < 50 * level, 3.0, random.normal(size=columns))
    tiles = tiled(matrix, random.permutation(rows), np.arange(columns))
    assert multiply(tiles, x) == pytest.approx(matrix @ x, abs=1e-12)
    y = np.where(np.arange(rows) < 50 * level, seed % 2, random.normal(size=rows))
    scales = random.random(rows)
    totals = scales @ matrix
    means = column_means(tiles, y, scales, totals)[totals > 0]
    assert means * totals[totals > 0] == pytest.approx((scales * y @ matrix)[totals > 0], abs=1e-12)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda s: sl.Chain(s), "diffusion .* or epsilon"),
        (lambda s: sl.Chain(s, 0.1, epsilon=0.1), "diffusion .* or epsilon"),
        (lambda s: sl.Chain(s, -1), "diffusion must be at least 0"),
        (lambda s: sl.Chain(s, 1, dt=0), "dt must be above 0"),
        (lambda s: sl.Chain(s, 1e12), "hops on this mesh"),
        (lambda s: sl.Chain(s, 1, scheme="balenced"), "Did you mean 'balanced'"),
        (lambda s: sl.Chain(s, 1, potential=[1, 2]), "one value for each"),
        (lambda s: sl.Chain(s, 1).walk([10**6], 1), "out of range"),
        (lambda s: sl.Chain(s, 1).evolve(1.0, -1), "steps must be at least 0"),
        (lambda s: sl.Chain(s, 1).first_passage_time(s.areas < 0), "empty"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(random_sphere(50))


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_the_vectorised_logarithm_is_right_to_13_digits(number):
    assert logarithm(number) == pytest.approx(np.log(number), rel=1e-13, abs=0)


@given(st.integers(1, 200), st.sampled_from([1, 3, 1000]), st.integers(0, 999))
def test_halving_lists_each_point_once(count, values, seed):
    points = np.random.default_rng(seed).integers(values, size=(count, 3)) / 7
    assert sorted(halving_order(points)) == list(range(count))


def test_halving_cuts_a_grid_into_compact_clusters():
    grid = np.indices((16, 16, 1)).reshape(3, -1).T.astype(float)
    points = np.random.default_rng(0).permutation(grid)
    blocks = points[halving_order(points)].reshape(16, 16, 3)
    assert (np.ptp(blocks, axis=1) == [3, 3, 0]).all()
