import warnings

import numpy as np
import pytest

import spinelab as sl
from tests.geometry.files import off
from tests.meshes import even_sphere, revolved

GOOD = """
[surface]
shape = "sphere"
faces = 320

[[species]]
name = "Receptor"
diffusion = 0.1
count = 10

[[reactions]]
equation = "Receptor ->"
rate = 0.5
"""


def everything(surface):
    return sl.Model(
        surface,
        [
            sl.Species(
                "A",
                "2 * D",
                count=30,
                region=sl.Patch((0, 0, 1), 0.5),
                alpha3=1,
                diffusion_in={"top": 0.01},
            ),
            sl.Species(
                "β",
                epsilon=0.1,
                density=2,
                kind="field",
                energy_in={"top": -1},
                potential=surface.centroids[:, 0],
                absorbed_in=[surface.centroids[:, 0] > 0.9],
            ),
        ],
        [
            sl.Reaction(
                "A + β <-> A", rate=0.01, back_rate=0.1, region="top", phase=-1, name="eat"
            ),
            sl.Reaction("-> β", expression="D / (1 + β)"),
        ],
        phase=sl.Phase(a=0.3, initial="z"),
        dt=0.05,
        parameters={"D": sl.Parameter(0.05, 0, 1, "µm²/s", 'the "D"', "line\nbreak")},
        regions={"top": sl.HalfSpace((0, 0, 0), (0, 0, 1))},
        sources=[sl.Source("A", 20, "top")],
        obstacles=[surface.centroids[:, 1] < -0.9],
        events=[
            sl.Release("A", 5, at=0.2),
            sl.Bleach("top", "A", 0.5, at=0.3),
            sl.Change("D", 0.1, at=0.4),
            sl.Mark("late", sl.Patch((1, 0, 0), 0.4), at=0.5),
            sl.Paint("q", -1, "late", at=0.6),
        ],
        description="Every kind of part.",
    )


@pytest.mark.parametrize("make", [*sl.presets.PRESETS.values(), lambda: everything(even_sphere(2))])
def test_a_model_round_trips(make, tmp_path):
    model = make()
    sl.save_model(model, tmp_path / "model.toml")
    loaded = sl.load_model(tmp_path / "model.toml")
    assert loaded == model and loaded != model.with_parameters(dt=model.dt / 2)
    assert sl.Simulation(loaded, 1).run(15).identical(sl.Simulation(model, 1).run(15))


def test_a_model_and_its_mesh_can_move_together(tmp_path):
    (folder := tmp_path / "here").mkdir()
    (folder / "ball.off").write_text(off(even_sphere(1).vertices * 1000, even_sphere(1).faces))
    surface = sl.load_surface(folder / "ball.off", "nm", max_edge=0.3)
    surface.regions["mine"] = surface.centroids[:, 0] > 0
    sl.save_model(model := sl.presets.dimers(surface=surface), folder / "model.toml")
    loaded = sl.load_model(folder.rename(tmp_path / "there") / "model.toml")
    assert loaded == model and np.array_equal(
        loaded.surface.regions["mine"], surface.regions["mine"]
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(encoding, tmp_path, recwarn):
    (tmp_path / "m.toml").write_bytes(
        ('description = "µm"\n' + GOOD).replace("\n", "\r\n").encode(encoding)
    )
    model = sl.load_model(tmp_path / "m.toml")
    assert model.description == "µm" and model.settings["reaction1.rate"] == 0.5
    assert any("not UTF-8" in str(warning.message) for warning in recwarn) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "old, new, message",
    [
        (
            "diffusion",
            "difusion",
            r"\[\[species\]\] 1 \('Receptor'\): unknown key 'difusion'. Did you mean 'diffusion'",
        ),
        ("[[reactions]]", "[[reaction]]", "Did you mean 'reactions'"),
        (
            "Receptor ->",
            "Recepter ->",
            "reaction 'Recepter ->': unknown species 'Recepter'. Did you mean 'Receptor'",
        ),
        ("0.5", "-0.5", r"\[\[reactions\]\] 1 .*rate: the value must be at least 0, not -0.5"),
        ("0.5", '"k_off"', "rate: unknown name 'k_off'"),
        ("0.5", "nan", "finite number"),
        ("0.5", "0,5", "not valid TOML.*line 13"),
        ("count = 10", 'region = "hed"', "species 'Receptor': unknown region 'hed'"),
        ("count = 10", "count = [1]", "count: the value must be a finite number"),
        ("count = 10", "epsilon = 1", "one of diffusion or epsilon"),
        ('name = "Receptor"', "", "'name' is missing"),
        ("Receptor ->", "Receptor <->", "back_probability or back_rate"),
        ("Receptor ->", "Receptor", "needs one arrow"),
        ("sphere", "spere", r"\[surface\]: unknown shape 'spere'. Did you mean 'sphere'"),
        ("[surface]", "format_version = 99\n[surface]", "upgrade spinelab"),
    ],
)
def test_a_mistake_is_refused_with_its_place(old, new, message, tmp_path):
    (tmp_path / "m.toml").write_text(GOOD.replace(old, new))
    with pytest.raises(ValueError, match=f"^m.toml: .*{message}"):
        sl.load_model(tmp_path / "m.toml")


def test_a_model_that_names_the_neck_of_a_spine_with_none_still_opens(tmp_path):
    polar = np.linspace(0, np.pi / 2, 20)
    dome = revolved(0.4 * np.sin(polar), 0.6 * np.cos(polar))
    (tmp_path / "dome.off").write_text(off(dome.vertices, dome.faces))
    (tmp_path / "model.toml").write_text(
        'surface.file = "dome.off"\n'
        'species = [{ name = "A", diffusion = 0.1, count = 5, region = "neck" }]'
    )
    with pytest.warns(sl.InputWarning, match="lowest quarter of the head"):
        surface = sl.load_model(tmp_path / "model.toml").surface
    assert surface.centroids[surface.mask("neck"), 2].max() == pytest.approx(0.15, abs=0.04)


@pytest.mark.parametrize("has_recipe", [True, False])
def test_regions_and_parameters_keep_their_order(tmp_path, has_recipe):
    ball = sl.shapes.sphere(faces=80)
    ball = ball if has_recipe else sl.Surface(ball.vertices, ball.faces)
    top = sl.HalfSpace((0, 0, 0), (0, 0, 1))
    ball = ball.with_regions({"replaced": top, "kept": ~ball.mask(top)})
    regions = {"a cap": top, "twin": "a cap", "mask": ball.mask(top)}
    regions["replaced"] = sl.HalfSpace((0, 0, 0), (1, 0, 0))
    parameters = {"k": sl.Parameter(1, label='"k"'), "D": 0.1}
    model = sl.Model(ball, [sl.Species("A", "k * D")], regions=regions, parameters=parameters)
    sl.save_model(model, tmp_path / "model.toml")
    again = sl.load_model(tmp_path / "model.toml")
    assert again == model and list(again.parameters) == ["k", "D"]
    assert list(again.surface.regions) == list(model.surface.regions)
    assert (tmp_path / "model.toml").read_text().startswith("format_version = 1")
    sl.Simulation(model, 1).save(tmp_path / "run.nc")
    loaded = sl.Simulation.load(tmp_path / "run.nc")
    assert list(loaded.series.region.values) == ["all", *model.surface.regions]


@pytest.mark.parametrize("key", ["cell_size", "substeps", "cutoff"])
def test_a_setting_among_the_parameters_is_told_once(tmp_path, key):
    (file := tmp_path / "model.toml").write_text(f"{GOOD}\n[parameters]\n{key} = 2\nspare = 1")
    with pytest.warns(sl.InputWarning, match=f"'{key}'.*above the first") as told:
        model = sl.load_model(file).with_parameters(dt=0.2).continuum()
    assert len(told) == 1 and model.parameters[key].value == 2
    file.write_text(file.read_text().replace("rate = 0.5", f'rate = "1 / {key}"'))
    with warnings.catch_warnings(action="error"):
        sl.load_model(file)


def test_a_time_step_or_a_size_among_the_parameters_names_its_place(tmp_path):
    species, file = [sl.Species("A", 0.1)], tmp_path / "model.toml"
    for line in ("dt = 0.1", "refine = true", 'scheme = "published"'):
        file.write_text(f"{GOOD}\n[parameters]\n{line}")
        with pytest.raises(sl.InputError, match="above the first"):
            sl.load_model(file)
    with pytest.warns(sl.InputWarning, match=r"'head_radius'.*under \[surface\]"):
        sl.Model(sl.shapes.spine(faces=3000), species, parameters={"head_radius": 0.4})


def test_a_name_may_come_before_the_region_that_it_stands_for(tmp_path):
    regions = {"top": sl.HalfSpace((0, 0, 0), (0, 0, 1)), "twin": "top", "triplet": "twin"}
    model = sl.Model(even_sphere(1), [sl.Species("A", 0.1, count=5)], regions=regions)
    sl.Simulation(model).save(tmp_path / "run.nc")
    assert list(sl.Simulation.load(tmp_path / "run.nc").model.surface.regions) == list(regions)
