"""The cytosol, pools and the count of events: laws that hold for any model."""

import numpy as np
import pytest

import spinelab as sl
from spinelab.model.model import system_of
from spinelab.model.siting import MICROMOLAR
from tests.doubtful import heard
from tests.meshes import joined, random_sphere, revolved

BALL = sl.shapes.sphere(faces=320)
REGIONS = {
    "north": sl.HalfSpace((0, 0, 0.15), (0, 0, 1)),
    "south": sl.HalfSpace((0, 0, -0.15), (0, 0, -1)),
}
EQUATIONS = [
    "A <-> M", "A + M <-> N", "M <-> P", "A + B <-> C", "N -> M + C", "M + M -> N + A", "B <-> Q",
    "Q + M -> N", "C + F -> N", "F <-> B", "M ->", "Q <-> P",
]  # fmt: skip


def inside(name, diffusion=10, concentration=0, **more):
    return sl.Species(name, diffusion, concentration=concentration, place="cytosol", **more)


def ball(species, reactions=(), **more):
    return sl.Model(BALL, species, reactions, regions=REGIONS, **{"cell_size": 0.08} | more)


def random_model(seed):
    random, surface = np.random.default_rng(seed), random_sphere(150)

    def kind():
        return str(random.choice(["particles", "field"]))

    def speed():
        return 10 ** random.uniform(-1, 2)

    sunk = {"absorbed_in": "south"}
    species = [
        inside("A", speed(), 0.2, **sunk if seed % 2 else {}),
        inside("B", speed(), 0.3, region="north"),
        inside("C", speed() * (seed % 3 > 0)),
        sl.Species("M", 0.1, count=200, kind=(both := kind()), **sunk if seed % 4 < 2 else {}),
        sl.Species("N", 0.02, kind=both, energy_in={"north": -1}),
        sl.Species("F", 0.3, count=100, kind="field"),
        sl.Species("P", count=50, place="pool", kind=kind()),
        sl.Species("Q", count=80, place="pool", kind="field"),
    ]
    reactions = []
    for equation in random.permutation(EQUATIONS)[:7]:
        rate = random.uniform(0.5, 2) * (
            0.01 if equation in ("Q + M -> N", "M + M -> N + A") else 1
        )
        back = {"back_rate": random.uniform(0.5, 2)} if "<" in equation else {}
        reactions.append(sl.Reaction(str(equation), rate=rate, **back))
    more = {
        "clamps": [sl.Clamp(*each, "north") for each in (("A", 0.5), ("M", 20))[: seed % 3]],
        "sources": [sl.Source("B", "3000 * pulses(0.03, 0.1, 0.01, 2)", "south")],
        "regions": {
            "north": surface.centroids[:, 2] > 0.5,
            "south": surface.centroids[:, 2] < -0.5,
        },
    }
    return sl.Model(surface, species, reactions, cell_size=0.3, **more)


@pytest.mark.parametrize("seed", range(6))
def test_the_events_account_for_every_molecule(seed):
    simulation = sl.Simulation(model := random_model(seed), seed=seed)
    series, system = simulation.run(3).sel(region="all"), system_of(model)
    events = dict(zip(series.process.values, series.events[-1].values, strict=True))
    for name in system.names:
        explained = sum(channel.gain(name) * events[channel.label] for channel in system.channels)
        explained += events.get(f"{name}.clamps", 0) - events.get(f"{name}.absorbed", 0)
        first, last = series.counts.sel(species=name).values[[0, -1]]
        assert last - first == pytest.approx(explained, abs=1e-9 * series.counts.max().item())
    assert all(count > -1e-9 for process, count in events.items() if "clamps" not in process)
    assert all(values.min() >= 0 for values in simulation.fields.values())


def test_a_saved_run_goes_on_to_the_bit(tmp_path):
    simulation = sl.Simulation(random_model(5), seed=1)
    simulation.run(1)
    simulation.save(tmp_path / "run.nc")
    assert sl.Simulation.load(tmp_path / "run.nc").run(1).identical(simulation.run(1))


def test_a_pulse_shorter_than_a_step_delivers_its_amount():
    source = sl.Source("Ca", "1e6 * pulses(0.033, 0.1, 1e-4, 3)", "north")
    series = sl.Simulation(ball([inside("Ca", 220)], sources=[source])).run(4)
    np.testing.assert_allclose(series.counts[:, 0, 0], [0, 100, 200, 300, 300], rtol=1e-9)
    np.testing.assert_allclose(series.events[:, 0], [0, 100, 200, 300, 300], rtol=1e-9)


@pytest.mark.parametrize("kind", ["particles", "field"])
def test_the_membrane_alone_counts_its_events_too(kind):
    species = [sl.Species("A", 0.1, count=300, kind=kind, absorbed_in="south")]
    more = {
        "clamps": [sl.Clamp("A", 500, "north")],
        "sources": [sl.Source("A", 200)],
        "cell_size": None,
    }
    series = sl.Simulation(ball(species, [sl.Reaction("A ->", rate=1)], **more), seed=0).run(5)
    absorbed, clamps, decayed, made = (
        series.events.sel(process=name)[-1].item()
        for name in ("A.absorbed", "A.clamps", *series.process.values[:2])
    )
    first, last = series.counts.sel(region="all").values[[0, -1], 0]
    assert last - first == pytest.approx(made + clamps - decayed - absorbed)
    assert min(absorbed, decayed) > 20
    assert made == pytest.approx(100, abs=40 if kind == "particles" else 1e-6)


def test_a_pool_keeps_its_particles_labels_and_is_nowhere():
    species = [sl.Species("R", 0.0, count=200), sl.Species("store", place="pool")]
    cycle = [sl.Reaction("R -> store", rate=20), sl.Reaction("store -> R", rate=20, region="north")]
    simulation = sl.Simulation(ball(species, cycle, cell_size=None), seed=0)
    labels = set(simulation.particles.particle)
    counts = simulation.run(10).counts[-1]
    simulation.apply(sl.Bleach("north"))
    table = simulation.particles
    stored = table.species == "store"
    assert set(table.particle) == labels
    assert (table.bright == stored).all()
    assert (table.face[stored] == -1).all() and table.x[stored].isna().all()
    assert counts.sel(species="store").values.tolist() == [stored.sum(), 0, 0]
    assert counts.sel(species="R", region="north") == 200 - stored.sum() > 50


def test_releasing_painting_and_bleaching_act_on_a_regions_volume():
    simulation = sl.Simulation(model := ball([inside("A", 0)]))
    simulation.apply(sl.Release("A", 500, "north"))
    assert simulation.fields["A"] @ model.cytosol.volume * MICROMOLAR == pytest.approx(500)
    assert not simulation.fields["A"][model.cytosol.z < 0].any()
    simulation.apply(sl.Paint("A", "2 + z"))
    np.testing.assert_allclose(simulation.fields["A"], 2 + model.cytosol.z)
    simulation.apply(sl.Bleach("south"))
    lost = (2 + model.cytosol.z - simulation.fields["A"])[model.cytosol.z > 0]
    assert not lost.any() and simulation.fields["A"].min() == pytest.approx(0)


def test_a_region_that_cuts_an_opening_has_its_share_of_the_volume():
    tube, half = sl.shapes.cylinder(faces=800), {"half": sl.HalfSpace((0, 0, 0), (1, 0, 0))}
    model = sl.Model(tube, [inside("A", concentration=1)], regions=half)
    everywhere, within = sl.Simulation(model).series.counts[0, 0].values
    assert within / everywhere == pytest.approx(0.5, rel=0.01)


def test_overlapping_balls_hold_their_union_and_warn_of_the_buried_faces():
    unit = sl.shapes.sphere(area=4 * np.pi, faces=1280)
    both = joined(unit, sl.Surface(unit.vertices + np.array([1.2, 0, 0]), unit.faces))
    model = sl.Model(both, [inside("A")])
    with heard() as doubts:
        sl.Simulation(model)
    lens = np.pi * (4 + 1.2) * (2 - 1.2) ** 2 / 12
    assert model.cytosol.volume.sum() == pytest.approx(8 / 3 * np.pi - lens, rel=0.01)
    assert any("20% of it lies within the cytosol" in text for text in doubts)


def test_the_tail_of_a_smooth_stimulus_is_followed_within_a_step():
    entry, removal = [sl.Source("A", "1e5 * exp(-t / 0.02)")], [sl.Reaction("A ->", rate=300)]
    left = sl.Simulation(ball([inside("A")], removal, sources=entry, cell_size=0.15)).run(1).counts
    assert left[1, 0, 0] == pytest.approx(1e5 * np.exp(-5) / 250, rel=0.01)


def test_bleached_particles_that_dissolve_are_warned_of():
    species = [inside("G"), sl.Species("X", 0.1, count=10), sl.Species("Y", 0.1, count=10)]
    simulation = sl.Simulation(ball(species, [sl.Reaction("X -> G", rate=1)]))
    for name, is_warned_of in (("Y", False), ("X", True)):
        with heard() as doubts:
            simulation.apply(sl.Bleach("all", species=name))
        assert any("bright again" in text for text in doubts) == is_warned_of


def test_a_bleached_complex_that_lets_its_ligand_go_is_not_warned_of():
    species = [inside("L", concentration=1), sl.Species("R", 0.1), sl.Species("LR", 0.1, count=9)]
    simulation = sl.Simulation(ball(species, [sl.Reaction("L + R <-> LR", rate=1, back_rate=1)]))
    with heard() as doubts:
        simulation.apply(sl.Bleach("all", species=("R", "LR")))
    assert not doubts


def test_an_expression_that_feeds_a_pool_is_judged_by_its_rate():
    species = [
        sl.Species("R", 0.1, count=50, kind="field"),
        sl.Species("P", place="pool", kind="field"),
    ]
    uptake = [sl.Reaction("R -> P", expression="0.01 * R", region="north")]
    with heard() as doubts:
        sl.Simulation(ball(species, uptake, cell_size=None))
    assert not [text for text in doubts if "uses up" in text]


def test_a_tiny_seed_grows_at_its_rate_however_long_the_step():
    species = [inside("A", concentration=1e-9), inside("B")]
    cycle = [sl.Reaction("A -> B", rate=10), sl.Reaction("B -> A + A", rate=10)]
    means = sl.Simulation(ball(species, cycle, dt=2)).run(2).means[:, 0, 0]
    assert np.log(means[2] / means[1]) == pytest.approx(20 * (2**0.5 - 1), rel=0.01)


def test_a_blow_up_names_its_field_and_keeps_the_run():
    simulation = sl.Simulation(
        ball([inside("A", concentration=1)], [sl.Reaction("2 A -> 3 A", rate=4)])
    )
    with pytest.raises(sl.BlowUpError, match="'A'"):
        simulation.run(5)
    assert simulation.step == 2


DOUBTFUL = {
    "too steeply": (
        [inside("A", 1, 1), inside("P", 1)],
        [sl.Reaction("A -> P", rate=1, place="membrane"), sl.Reaction("P -> A", rate=3000)],
    ),
    "does not diffuse": ([inside("A", 0, 1)], [sl.Reaction("A ->", rate=1, place="membrane")]),
    "blur the edge": ([inside("A", 0, 1, region="north")], []),
    "below 0": ([inside("A", concentration=1)], [sl.Reaction("A ->", expression="100")]),
    "less than one molecule": (
        [
            sl.Species("A", 220, count=0.4, place="cytosol"),
            sl.Species("R", 0.1, count=300),
            sl.Species("AR", 0.1),
        ],
        [sl.Reaction("A + R -> AR", rate=30)],
    ),
    "faster than diffusion": (
        [inside("A", 0.5, 1), sl.Species("R", 0.01, count=3), sl.Species("AR", 0.01)],
        [sl.Reaction("A + R -> AR", rate=30)],
    ),
}


@pytest.mark.parametrize("cause", DOUBTFUL)
def test_what_cannot_be_right_says_so(cause):
    with heard() as doubts:
        sl.Simulation(ball(*DOUBTFUL[cause]), seed=0).run(2)
    assert any(cause in text for text in doubts)


@pytest.mark.parametrize(
    ("equation", "more", "cause"),
    [
        ("store + R -> R", {"rate": 1}, "no place at which to meet"),
        ("A + R -> R", {"rate": 1, "place": "cytosol"}, "'R' is on the membrane"),
        ("R -> store", {"probability": 0.1}, "needs a rate"),
        ("A -> store", {"rate": 1}, 'needs kind="field"'),
    ],
)
def test_a_reaction_that_has_no_meaning_is_refused(equation, more, cause):
    species = [inside("A"), sl.Species("R", 0.1), sl.Species("store", place="pool")]
    with pytest.raises(sl.InputError, match=cause):
        ball(species, [sl.Reaction(equation, **more)])


def test_a_misplaced_amount_or_a_tiny_cell_size_is_told_its_cure():
    with pytest.raises(sl.InputError, match="give a concentration in µM"):
        inside("A", density=1)
    with pytest.raises(sl.InputError, match="cells of 1e-07 µm; give a larger cell_size"):
        sl.Simulation(ball([inside("A")], cell_size=1e-7))


def test_a_model_prints_the_unit_of_each_rate():
    species = [inside("A"), inside("B"), sl.Species("R", 0.1), sl.Species("S", 0.1)]
    equations = {
        "A + B -> A": "1/(µM·s)",
        "A -> R": "µm/s",
        "A + R -> S": "1/(µM·s)",
        "S -> A": "1/s",
    }
    for equation, unit in equations.items():
        assert f"rate 2 {unit}" in str(ball(species, [sl.Reaction(equation, rate=2)]))


def straight_tube():
    """Its rings are not staggered, so a plane along it can follow its edges."""
    tube = revolved(np.full(6, 0.2), np.linspace(0, 0.5, 6), 48)
    x, y, z = tube.vertices.T
    turned = (x + 1j * y) * np.exp(-10j * z * np.pi / 48)
    return sl.Surface(np.c_[turned.real, turned.imag, z], tube.faces)


TUBE = straight_tube()


@pytest.mark.parametrize("angle", [np.pi / 3, 2 * np.pi / 3])
def test_a_region_ends_straight_across_an_opening(angle):
    side = sl.HalfSpace((0.2 * np.cos(angle), 0, 0), (1, 0, 0))
    model = sl.Model(TUBE, [inside("A", concentration=1)], regions={"side": side})
    with heard() as texts:
        counts = sl.Simulation(model).run(1).counts.sel(species="A")[0]
    segment = (angle - np.sin(angle) * np.cos(angle)) / np.pi
    share = float(counts.sel(region="side") / counts.sel(region="all"))
    assert share == pytest.approx(segment, rel=0.015) and not texts


def test_a_lid_that_is_a_guess_is_told():
    """Two strips of a tube may stand for two slivers, or for the slab between them."""
    strips = abs(TUBE.centroids[:, 0]) < 0.1
    named = sl.Model(TUBE, [inside("A")], regions={"strips": strips})
    used = sl.Model(TUBE, [inside("A", concentration=1, region=strips)])
    for model, name in [(named, "the region 'strips'"), (used, "a region that acts on 'A'")]:
        with heard() as texts:
            sl.Simulation(model)
        assert sum(text.startswith(f"{name} cuts the rim") for text in texts) == 1
    with heard() as texts:
        ringed = strips | (abs(TUBE.centroids[:, 2] - 0.25) > 0.15)
        sl.Simulation(sl.Model(TUBE, [inside("A")], regions={"strips": ringed}))
    assert not texts
