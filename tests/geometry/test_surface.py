import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinelab as sl
from spinelab.geometry.refine import refine
from spinelab.geometry.topology import edges_of, face_areas, side_lengths
from tests.meshes import close_sheets, even_sphere, random_sphere

CORNERS = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0]]


@pytest.mark.parametrize(
    "vertices, faces, cause",
    [
        (CORNERS, [], "no faces"),
        (CORNERS, [[0, 1, 4]], "out of range"),
        (CORNERS, [[0, 1, -1]], "out of range"),
        (CORNERS, [[0, 1, 2], [0, 1, 3]], "face 1 has no area"),
        (CORNERS, [[0, 1, 2.5]], "whole"),
        (CORNERS, [[0, 1, 2, 3]], "shape"),
        ([[0, 0, np.nan], *CORNERS], [[0, 1, 2]], "vertex 0 .* not finite"),
    ],
)
def test_a_bad_mesh_is_refused_with_its_cause(vertices, faces, cause):
    with pytest.raises(ValueError, match=cause):
        sl.Surface(vertices, faces)


def test_a_misspelt_region_gets_the_nearest_name():
    with pytest.raises(ValueError, match="Did you mean 'head'"):
        sl.shapes.spine().mask("haed")


@given(st.integers(8, 60), st.floats(0.08, 1))
def test_refining_keeps_the_shape_closed_and_each_face_whole(points, longest):
    coarse = random_sphere(points)
    vertices, faces, parents = refine(coarse.vertices, coarse.faces, longest)
    assert side_lengths(vertices, faces).max() <= longest
    assert (edges_of(faces).uses == 2).all()
    assert np.bincount(parents, face_areas(vertices, faces)) == pytest.approx(coarse.areas)


@pytest.mark.parametrize("radius", [0.3, 1.0, 2.0])
def test_a_patch_is_a_geodesic_disc(radius):
    sphere = even_sphere()
    area = sphere.areas[sphere.mask(sl.Patch((0.2, 0.3, 1), radius))].sum()
    assert area == pytest.approx(2 * np.pi * (1 - np.cos(radius)), rel=0.03)


def test_a_patch_stays_on_its_own_membrane():
    sheets = close_sheets()
    patch = sheets.mask(sl.Patch((0, 0, 0), 0.2))
    assert patch.any() and not (patch & sheets.regions["upper"]).any()


def test_half_spaces_and_rims():
    tube = sl.shapes.cylinder(faces=2000)
    height = tube.centroids[:, 2]
    assert (tube.mask(sl.HalfSpace((0, 0, 0.1), (0, 0, -2))) == (height < 0.1)).all()
    rim = tube.mask(sl.Rim(near=(0, 0, 9)))
    assert rim.sum() == 64 and height[rim].min() > height[~rim].max()
    with pytest.raises(ValueError, match="closed"):
        even_sphere(2).mask(sl.Rim())
