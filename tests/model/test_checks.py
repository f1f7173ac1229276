import numpy as np
import pytest

import spinelab as sl
from tests.meshes import even_sphere


def test_a_rate_shows_its_probability_and_may_outrun_a_step():
    def model(rate, dt=0.1):
        return sl.Model(
            even_sphere(1),
            [sl.Species(name, 0.1) for name in "AB"],
            [sl.Reaction("A + B -> A", rate=rate)],
            dt=dt,
        )

    assert model(0.01).probabilities == {"A + B → A": pytest.approx(0.1 / np.pi)}
    assert "probability 0.03183" in repr(model(0.01))
    assert model(2).probabilities["A + B → A"] == 1
    assert 0.99 < model(2, dt=0.0157).probabilities["A + B → A"] <= 1


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "u.real",
        "[u]",
        "(lambda: 1)()",
        "'a'",
        "u if u else 1",
        "1,5",
        "(" * 300,
        "u" + "+u" * 500,
    ],
)
def test_an_expression_is_arithmetic_and_nothing_else(text):
    with pytest.raises(sl.InputError):
        sl.Model(
            even_sphere(1),
            [sl.Species("u", 0, kind="field")],
            [sl.Reaction("-> u", expression=text)],
        )


def test_a_refused_change_changes_nothing():
    simulation = sl.Simulation(sl.presets.dimers(surface=sl.shapes.spine(faces=3000)), 1)
    for values in ({"alpha3": 5, "epsilon": -1}, {"neck_width": 0.5}, {"epsilon": 1e9}):
        with pytest.raises(ValueError):
            simulation.set(values)
    assert not simulation.changes and simulation.model.settings["alpha3"] == 1


@pytest.mark.parametrize("has_recipe", [True, False])
def test_a_name_for_a_replaced_region_keeps_its_faces_in_copies(has_recipe, tmp_path):
    spine = sl.shapes.spine(faces=2000)
    spine = spine if has_recipe else sl.Surface(spine.vertices, spine.faces, spine.regions)
    regions = {"whole": "head", "head": sl.Patch((0, 0, 3.4), 0.3)}
    model = sl.Model(spine, [sl.Species("A", 0.1, count=5)], regions=regions)
    sl.save_model(model, tmp_path / "model.toml")
    sl.Simulation(model, 1).save(tmp_path / "run.nc")
    stored = sl.load_model(tmp_path / "model.toml"), sl.Simulation.load(tmp_path / "run.nc").model
    for each in (model, model.with_parameters(dt=0.2).continuum(), *stored):
        assert np.array_equal(each.surface.mask("whole"), spine.mask("head"))
        assert np.array_equal(each.surface.mask("head"), spine.mask(regions["head"]))
    if has_recipe:
        wider = model.with_parameters(neck_width=0.5).surface
        assert np.array_equal(wider.mask("whole"), sl.shapes.spine(0.5, faces=2000).mask("head"))
