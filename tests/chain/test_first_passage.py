import numpy as np
import pytest

import spinelab as sl
from spinelab.chain.terrain import Terrain, hops_on
from spinelab.geometry.surface import mesh_of
from tests.meshes import (
    SPHERES,
    close_sheets,
    even_sphere,
    graded_sphere,
    random_sphere,
    sphere_on_tube,
)


def heights(sphere):
    return sphere.centroids[:, 2] / np.linalg.norm(sphere.centroids, axis=1)


@pytest.mark.parametrize("mesh", SPHERES)
@pytest.mark.parametrize("pole", [1, -1])
@pytest.mark.parametrize("degrees", [45, 80, 120, 160])
def test_from_the_pole_to_a_latitude(mesh, pole, degrees):
    """A mask of faces sets the latitude only to a fraction of a face, so its area decides."""
    sphere = SPHERES[mesh]()
    z = pole * heights(sphere)
    target = z < np.cos(np.radians(degrees))
    times = sl.Chain(sphere, 0.025).first_passage_time(target)
    exact = np.log((1 + z.max()) / 2 / np.average(target, weights=sphere.areas)) / 0.025
    assert times[np.argmax(z)] == pytest.approx(exact, rel=0.01)
    assert not times[target].any()


@pytest.mark.parametrize("spacing, around", [(0.02, 48), (0.01, 96)])
def test_a_sphere_on_a_tube(spacing, around):
    """Faces near the pole are 30 or more times smaller than at the equator."""
    surface = sphere_on_tube(spacing=spacing, around=around)
    times = sl.Chain(surface, 0.1).first_passage_time(surface.centroids[:, 2] < 0)
    assert times.max() == pytest.approx(19.70, rel=0.01)


def test_the_chance_of_one_cap_before_the_other_is_logarithmic():
    sphere = graded_sphere()
    z = heights(sphere)
    chance = sl.Chain(sphere, 0.1).hitting_probability(z > 0.7, before=z < -0.4)
    level = np.arctanh(np.clip(z, -0.4, 0.7))
    assert chance == pytest.approx((level - level.min()) / np.ptp(level), abs=0.015)


def test_survival_in_a_strip_follows_the_fourier_series():
    sheet = sl.shapes.square(faces=5000)
    target = sheet.centroids[:, 0] > 0.3
    alive = sl.Chain(sheet, 0.05).survival(target, ~target, 100)
    modes = np.pi * (np.arange(200) + 0.5)
    exact = np.exp(-0.05 * np.outer(0.1 * np.arange(1, 101), (modes / 0.8) ** 2)) @ (2 / modes**2)
    assert alive[0] == pytest.approx(1) and alive[1:] == pytest.approx(exact, rel=0.01)


def assert_mean(samples, expected):
    assert samples.mean() == pytest.approx(expected, abs=4 * samples.std() / np.sqrt(len(samples)))


@pytest.mark.parametrize("scheme", ["balanced", "published"])
def test_the_first_theorem_agrees_with_walkers(scheme):
    sphere = random_sphere(2000)
    x, y, z = sphere.centroids.T
    chain = sl.Chain(sphere, epsilon=0.2, potential=x, scheme=scheme)
    walkers, total = np.full(40_000, 7), 0
    for step in range(15):
        total += step * y[walkers] ** 2
        walkers = chain.walk(walkers, 1, seed=step)
    assert_mean(total + 20 * z[walkers], chain.expectation(20 * z, 15, g=lambda k: k * y**2)[7])


@pytest.mark.parametrize("scheme", ["balanced", "published"])
def test_the_second_theorem_agrees_with_walkers(scheme):
    sphere = random_sphere(2000)
    x, _, z = sphere.centroids.T
    chain, start = sl.Chain(sphere, epsilon=0.2, potential=x, scheme=scheme), np.argmax(z)
    times, exits = chain.walk_until(z < 0, np.full(40_000, start), 10_000, seed=1)
    assert (z[exits] < 0).all()
    assert_mean(times, chain.first_passage_time(z < 0)[start])
    assert_mean(x[exits], chain.stopped_expectation(z < 0, f=x)[start])
    assert_mean(x[exits] + 0.1 * times, chain.stopped_expectation(z < 0, f=x, g=0.01)[start])


def test_a_running_sum_that_varies_with_place():
    """On the sphere, −Δz = 2z; so Σ 2D z dt, until the equator, is z at the start."""
    sphere = graded_sphere()
    z = heights(sphere)
    total = sl.Chain(sphere, 0.05).stopped_expectation(z < 0, g=2 * 0.05 * 0.1 * z)
    assert total[z > 0] == pytest.approx(z[z > 0], abs=0.015)


def test_faces_that_cannot_reach_the_target_get_infinity():
    sheets = close_sheets()
    lower = sheets.regions["lower"]
    times = sl.Chain(sheets, 0.1).first_passage_time(lower & (sheets.centroids[:, 0] > 0.4))
    assert np.isfinite(times[lower]).all() and np.isinf(times[~lower]).all()


@pytest.mark.parametrize("area_factor", [True, False])
def test_the_published_matrix_is_the_printed_one(area_factor):
    sphere = random_sphere(150)
    energy, areas = sphere.centroids[:, 0], sphere.areas
    distance = np.linalg.norm(sphere.centroids[:, None] - sphere.centroids, axis=2)
    printed = np.exp(-(distance**2) / 0.4**2 + (energy[:, None] - energy) / 2) * (distance < 0.6)
    printed *= np.sqrt(areas / areas[:, None]) if area_factor else 1
    printed /= printed.sum(axis=1, keepdims=True)
    chain = sl.Chain(
        sphere,
        epsilon=0.4,
        potential=energy,
        scheme="published",
        cutoff=0.6,
        area_factor=area_factor,
    )
    assert chain.evolve(areas, 3) == pytest.approx(areas @ printed @ printed @ printed, rel=1e-5)
    assert chain.stationary() @ printed == pytest.approx(chain.stationary(), rel=1e-5)


def test_the_published_scheme_has_the_faults_that_the_docs_name():
    graded, even = graded_sphere(), even_sphere()
    crowded = (
        sl.Chain(graded, epsilon=0.1, scheme="published").stationary()[heights(graded) > 0].sum()
    )
    assert crowded == pytest.approx(0.75, abs=0.02)
    published, balanced = (
        sl.Chain(even, epsilon=0.1, scheme=scheme).first_passage_time(heights(even) < 0.1).max()
        for scheme in ("published", "balanced")
    )
    assert 1.03 < published / balanced < 1.08


@pytest.mark.parametrize("depth", [60, 250])
def test_faces_high_up_a_potential_are_solved_as_well_as_the_rest(depth):
    sphere = sl.shapes.sphere(faces=320)
    height = (heights(sphere) + 1) / 2
    energy, target = depth * height, height < 0.15
    hops = hops_on(mesh_of(sphere), Terrain(energy, target=target))
    rates = (np.diag(hops.leaving) - hops.flows.toarray())[~target][:, ~target]
    exact = np.linalg.solve(rates, sphere.areas[~target] / 0.05)
    times = sl.Chain(sphere, 0.05, potential=energy).first_passage_time(target)
    assert times[~target] == pytest.approx(exact, rel=1e-3)
