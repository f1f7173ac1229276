import numpy as np
import pytest
import trimesh

import spinelab as sl


def as_trimesh(surface):
    return trimesh.Trimesh(surface.vertices, surface.faces, process=False)


@pytest.mark.parametrize("width", [0.06, 0.083, 0.1, 0.2, 0.4, 0.7, 1.0, 1.2])
def test_the_spine_is_watertight_and_has_the_waist_asked_for(width):
    spine = sl.shapes.spine(neck_width=width)
    mesh = as_trimesh(spine)
    assert mesh.is_watertight and mesh.euler_number == 2 and mesh.volume > 0
    assert len(spine.faces) == pytest.approx(29_000, rel=0.1)
    heights = np.linspace(0.9, 2.1, 41)
    cuts = trimesh.intersections.mesh_multiplane(mesh, [0, 0, 0], [0, 0, 1], heights)[0]
    waist = min(np.linalg.norm(cut[:, 0] - cut[:, 1], axis=1).sum() for cut in cuts) / np.pi
    assert waist == pytest.approx(width, rel=0.05)
    parts = sum(spine.regions[name].astype(int) for name in ("head", "neck", "dendrite"))
    assert (parts == 1).all() and spine.regions["head"][spine.regions["tip"]].all()


@pytest.mark.parametrize(
    "name, euler, closed",
    [("square", 1, False), ("cylinder", 0, False), ("sphere", 2, True), ("torus", 0, True)],
)
def test_the_plain_shapes_have_unit_area_and_their_topology(name, euler, closed):
    shape = getattr(sl.shapes, name)()
    assert shape.area == pytest.approx(1)
    assert (as_trimesh(shape).euler_number, as_trimesh(shape).is_watertight) == (euler, closed)


def test_changing_one_spines_regions_leaves_the_next_alone():
    sl.shapes.spine().regions["head"][:] = False
    assert sl.shapes.spine().regions["head"].any()


@pytest.mark.parametrize("width", [0, 5, float("nan"), "wide"])
def test_an_impossible_neck_is_refused(width):
    with pytest.raises(ValueError, match="neck_width"):
        sl.shapes.spine(width)
