import numpy as np
import pytest
from scipy.linalg import expm

import spinelab as sl
from spinelab.chain.spreading import Spreader, Task
from spinelab.chain.terrain import Terrain, hops_on
from spinelab.geometry.surface import mesh_of

SURFACES = {
    "tiny": lambda: sl.shapes.sphere(faces=20),
    "sphere": lambda: sl.shapes.sphere(faces=320),
    "stretched": lambda: stretched(sl.shapes.sphere(faces=320)),
}
TERRAINS = {
    "free": lambda top: Terrain(),
    "slow": lambda top: Terrain(mobility=np.where(top, 1e-3, 1.0)),
    "obstacle": lambda top: Terrain(mobility=1.0 - top),
    "clamp": lambda top: Terrain(target=top, gives_back=np.ones(1)),
    "border": lambda top: Terrain(enclosures=top[None], permeabilities=np.ones(1)),
}


def stretched(surface):
    return sl.Surface(surface.vertices * [1, 0.3, 8], surface.faces)


def hops_and_generator(surface, terrain):
    mesh = mesh_of(SURFACES[surface]())
    height = mesh.centroids[:, 2]
    hops = hops_on(mesh, TERRAINS[terrain](height > np.quantile(height, 0.7)))
    return hops, (hops.flows.toarray().T - np.diag(hops.leaving)) / mesh.areas[:, None]


@pytest.mark.parametrize("terrain", TERRAINS)
@pytest.mark.parametrize("surface", SURFACES)
def test_the_bound_on_fading_holds_and_is_close(surface, terrain):
    hops, generator = hops_and_generator(surface, terrain)
    assert 1 <= hops.fading / abs(np.linalg.eigvals(generator)).max() < 1.14


@pytest.mark.parametrize("count", [0.1, 3, 1e4])
def test_noise_spreads_as_the_exponential_says(count):
    hops, generator = hops_and_generator("stretched", "slow")
    noise, time = np.random.default_rng(1).random(len(generator)), count / hops.mean_rate
    exact = expm(time * generator) @ noise
    assert Spreader(hops).spread(noise, time) == pytest.approx(exact, abs=1e-4)


def test_fields_spread_together_as_they_do_alone():
    hops, generator = hops_and_generator("sphere", "free")
    noise, source = np.random.default_rng(1).random((2, len(generator)))
    cap = 0.3 + (SURFACES["sphere"]().centroids[:, 2] > 0)
    tasks = [Task(cap, 1e-5), Task(noise, 0.01, source), Task(0 * cap, 1.0), Task(cap, 0.1)]
    spreader = Spreader(hops)
    for some in (tasks, tasks[1:]):
        assert np.array_equal(spreader.spread_each(some), [spreader.spread(*task) for task in some])
