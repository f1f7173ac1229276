"""Each constituent of a complex keeps its identity and its brightness."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spinelab as sl
from tests.doubtful import heard
from tests.meshes import even_sphere

SPOT = sl.HalfSpace((0, 0, 0), (1, 0, 0))


def trapping(**changes):
    sheet = sl.shapes.square(faces=800)
    settings = {"receptors": 400, "off_rate": 1, "on_rate": 0.004} | changes
    return sl.presets.receptor_trapping(surface=sheet, start=sl.Patch((0, 0, 0), 0.3), **settings)


def test_bleached_scaffolds_stay_dark_while_receptors_come_and_go():
    simulation = sl.Simulation(trapping(), 1)
    simulation.run(60)
    simulation.apply(sl.Bleach("psd"))
    bright = simulation.run(300).bright.sel(region="psd", time=slice(3.01, None))
    assert not bright.sel(species="S").any() and bright.sel(species="RS")[-1] > 30


@pytest.mark.parametrize("sampled", [True, False])
def test_immobile_scaffolds_do_not_recover(sampled):
    with warnings.catch_warnings(action="error"):
        result = sl.frap(trapping(), SPOT, 40, species="S", settle=200, sampled=sampled, seed=1)
    assert abs(result.signal).max() < 1e-9 and result.mobile_fraction == 0


def test_bleaching_one_species_finds_it_inside_complexes_and_spares_its_partner():
    simulation = sl.Simulation(trapping(), 1)
    simulation.run(60)
    simulation.apply(sl.Bleach(species="S"))
    tracks = sl.track(simulation, 40, every=4)
    assert (tracks.bright == (tracks.constituent == "R")).all() and (tracks.species == "RS").any()


def test_every_molecule_has_one_unbroken_track():
    tracks = sl.track(sl.Simulation(trapping(), 1), 100, every=4)
    molecules = tracks.groupby("particle")
    assert len(molecules) == 700 and (molecules.size() == 26).all()
    assert (molecules.constituent.nunique() == 1).all()
    scaffolds = sl.track(sl.Simulation(trapping(), 1), 100, species=["S", "RS"], every=4)
    assert scaffolds.particle.nunique() == 300
    assert (scaffolds.groupby("particle").face.nunique() == 1).all()


@pytest.mark.parametrize("sampled", [True, False])
def test_an_oligomer_exchanges_every_subunit_and_each_has_a_light(sampled):
    """Were it always the last to join that leaves, the trimers' cores would stay dark."""
    species = [sl.Species("A", 1, density=500), sl.Species("A2", 1), sl.Species("A3", 0)]
    reactions = [
        sl.Reaction("2 A <-> A2", rate=1e-3, back_rate=0.2),
        sl.Reaction("A2 + A <-> A3", rate=5e-3, back_rate=1),
    ]
    model = sl.Model(even_sphere(2), species, reactions, dt=0.5)
    result = sl.frap(model, SPOT, 60, settle=40, sampled=sampled, seed=1)
    left = np.average(~model.surface.mask(SPOT), weights=model.surface.areas)
    # The spot holds 3,000 molecules, some of which move together.
    assert float(result.signal[-10:].mean()) == pytest.approx(left, abs=0.04 if sampled else 0.005)


def test_newly_made_molecules_are_bright_also_under_an_expression():
    turnover = [sl.Reaction("-> P", rate=6), sl.Reaction("P ->", expression="12 * P / (3 + P)")]
    model = sl.Model(even_sphere(1), [sl.Species("P", 0, density=3, kind="field")], turnover)
    result = sl.frap(model, SPOT, 50, sampled=False)
    assert result.signal.values == pytest.approx(1 - np.exp(-2 * result.time.values), abs=1e-3)


@pytest.mark.parametrize("sampled", [True, False])
def test_frap_notices_a_model_that_has_not_settled(sampled):
    with pytest.warns(sl.AccuracyWarning, match="had not settled.*larger settle"):
        sl.frap(trapping(), "psd", 200, sampled=sampled, seed=1)


@pytest.mark.parametrize(("pace", "settle"), [(0.3, 80), (0.03, 800)])
def test_frap_notices_a_partner_that_has_not_settled(pace, settle):
    """The spot's content never changes, but the enzyme that turns it over is still rising to 1."""
    species = [sl.Species(n, 0, density=d, kind="field") for n, d in [("A", 1), ("E", 0.5)]]
    rates = {"E -> E + A": 1, "A + E -> E": 1, "-> E": pace, "E ->": pace}
    model = sl.Model(
        sl.shapes.square(faces=800), species, [sl.Reaction(e, rate=r) for e, r in rates.items()]
    )
    spot = model.surface.mask(SPOT)
    exact = np.log(2 - np.average(spot, weights=model.surface.areas))
    with pytest.warns(sl.AccuracyWarning, match="had not settled") as told:
        early = sl.frap(model, spot, 80, settle=settle, sampled=False)
    assert early.half_time > 1.03 * exact
    cure = int(re.search(r"such as (\d+)", str(told[0].message))[1])
    with warnings.catch_warnings(action="error"):
        late = sl.frap(model, spot, 80, settle=cure, sampled=False)
    assert float(late.half_time) == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_frap_notices_a_rise_that_its_noise_hides(seed):
    slow = trapping(off_rate=0.05, on_rate=0.001, scaffolds=100).with_parameters(dt=0.25)
    slow = replace(slow, events=[sl.Bleach("psd", fraction=0)]).refined()
    with pytest.warns(sl.AccuracyWarning, match="still rising"):
        sl.frap(slow, "psd", 60, settle=200, seed=seed)
    with heard() as texts:
        sl.frap(slow, "psd", 600, settle=200, seed=seed)
    # The free receptors come back within a step or two, which is told of too.
    assert all("half time of" in text for text in texts)


def test_tracks_are_brownian_or_say_that_they_are_not():
    def steps(faces):
        sheet, centre = sl.shapes.square(0.09, faces), sl.Patch((0, 0, 0), 0.05)
        model = sl.Model(sheet, [sl.Species("P", 0.01, count=40_000, region=centre)], dt=0.02)
        tracks = sl.track(sl.Simulation(model, 1), 1)
        return np.diff(tracks[["x", "y"]].to_numpy().reshape(2, -1, 2), axis=0)[0]

    with pytest.warns(sl.AccuracyWarning, match="not Brownian.*give every="):
        steps(100)
    with warnings.catch_warnings(action="error"):
        squares = (steps(3200) ** 2).sum(axis=1) / (4 * 0.01 * 0.02)
    assert squares.mean() == pytest.approx(1, rel=0.03)
    assert stats.kstest(squares, "expon").statistic < 0.03


def test_frap_notices_a_drift_that_hardly_slows():
    species = [sl.Species(n, 0, density=d, kind="field") for n, d in [("A", 1), ("E", 0.9)]]
    rates = {"E -> E + A": 1, "A + E -> E": 1, "-> E": 0.002, "E ->": 0.002}
    reactions = [sl.Reaction(equation, rate=rate) for equation, rate in rates.items()]
    model = sl.Model(sl.shapes.square(faces=800), species, reactions)
    with pytest.warns(sl.AccuracyWarning, match="had not settled"):
        sl.frap(model, SPOT, 80, settle=10, sampled=False)
