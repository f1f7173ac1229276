import os
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import spinelab as sl
from spinelab.cli.main import main
from spinelab.studies.workers import locally

GRID = {"neck_width": [0.7, 0.3], "alpha3": [0, 5]}


@pytest.fixture(scope="module")
def model():
    return sl.presets.dimers(surface=sl.shapes.spine(faces=3000), count=200)


@pytest.fixture(scope="module")
def local(model):
    return sl.sweep(model, GRID, seeds=2, steps=20)


def test_each_cell_is_the_run_that_its_labels_name(model, local):
    assert local.counts.dims == ("neck_width", "alpha3", "seed", "time", "species", "region")
    alone = sl.Simulation(model.with_parameters(neck_width=0.3, alpha3=0), seed=2).run(20)
    cell = local.sel(neck_width=0.3, alpha3=0, seed=2, drop=True)
    xr.testing.assert_equal(cell[list(alone)], alone)


def test_a_dask_cluster_gives_the_same_numbers(model, local, tmp_path):
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert sl.sweep(model, GRID, seeds=2, steps=20, client=client).identical(local)
        arguments = "sweep dimers --set faces=3000 --set count=200 --seeds 2 --steps 20"
        arguments += " --vary neck_width=0.7,0.3 --vary alpha3=0,5"
        assert (
            main(
                [*arguments.split(), "--scheduler", cluster.scheduler_address, "-o", str(tmp_path)]
            )
            == 0
        )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "sweep.nc"), local)


def test_an_interrupted_sweep_does_only_what_is_missing(model, local, tmp_path):
    sl.sweep(model, GRID, seeds=2, steps=20, folder=tmp_path)
    lost, *finished = (tmp_path / "runs").iterdir()
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in finished]
    assert sl.sweep(model, GRID, seeds=2, steps=20, folder=tmp_path).identical(local)
    assert lost.exists() and written == [path.stat().st_mtime_ns for path in finished]
    with pytest.raises(ValueError, match="differs in its steps"):
        sl.sweep(model, GRID, seeds=2, steps=30, folder=tmp_path)


def test_one_failed_run_is_reported_and_the_rest_are_kept(model):
    with pytest.warns(sl.InputWarning, match="neck_width=9.0, seed=1 failed"):
        result = sl.sweep(model, {"neck_width": [9, 0.3]}, steps=5)
    assert "from 0.06 to 1.2" in result.error.sel(neck_width=9).item()
    assert result.counts.sel(neck_width=9).isnull().all()
    assert np.isfinite(result.counts.sel(neck_width=0.3)).all()


def test_a_process_that_dies_fails_only_its_own_job():
    outcomes = dict(locally(lambda n: os._exit(1) if n == 1 else n * 10, range(4), 2))
    assert isinstance(outcomes.pop(1), Exception) and outcomes == {0: 0, 2: 20, 3: 30}


def test_a_worker_that_grows_is_renewed_without_a_warning(recwarn):
    def work(size):
        os.hoard = b"x" * size
        time.sleep(1.1 * bool(size))  # loky looks once a second
        return os.getpid()

    workers = dict(locally(work, [0, 400_000_000, 0], 1))
    assert workers[0] == workers[1] != workers[2] and not recwarn


@pytest.mark.parametrize(
    "vary, cause",
    [
        ({"alpha": [1]}, "Did you mean"),
        ({"alpha3": []}, "one or more"),
        ({"alpha3": [1, 1]}, "once"),
        ({"alpha3": ["x"]}, "finite number"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(model, vary, cause):
    with pytest.raises(ValueError, match=cause):
        sl.sweep(model, vary)
