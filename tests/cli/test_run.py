import signal
import subprocess
import sys

import pytest
import xarray as xr

import spinelab as sl
from spinelab.cli.main import main
from tests.browser.driver import until

SMALL = ["dimers", "--set", "faces=3000", "--set", "count=100", "--seed", "3"]


def command(*arguments):
    return main([str(argument) for argument in arguments])


def test_run_saves_what_python_gives_and_shows_progress(tmp_path, capsys):
    assert (
        command(
            "run",
            "spine_phase",
            "--steps",
            20,
            "--seed",
            7,
            "--set",
            "alpha3=2",
            "-o",
            tmp_path / "run.nc",
        )
        == 0
    )
    assert "20/20" in capsys.readouterr().err
    expected = sl.Simulation(sl.presets.spine_phase(alpha3=2), seed=7).run(20)
    assert sl.Simulation.load(tmp_path / "run.nc").series.identical(expected)


def test_a_result_is_not_overwritten_unless_asked(tmp_path, capsys):
    output = tmp_path / "run.nc"
    output.write_text("precious")
    assert command("run", *SMALL, "--steps", 2, "-o", output) == 1
    assert "--overwrite" in capsys.readouterr().err and output.read_text() == "precious"
    assert command("run", *SMALL, "--steps", 2, "-o", output, "--overwrite") == 0
    assert sl.Simulation.load(output).step == 2


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["spine_phaze"], "Did you mean 'spine_phase'"),
        (["absent.toml"], "no such file"),
        (["dimers", "--set", "alpah3=1"], "Did you mean 'alpha3'"),
        (["dimers", "--set", "epsilon=wide"], "must be a finite number"),
        (["dimers", "--set", "reaction_probability=2"], "from 0 to 1"),
        (["dimers", "--set", "neck_width=9"], "from 0.06 to 1.2"),
        (["dimers", "--steps", "-5"], "--steps must be at least 0"),
        (["dimers", "--mesh", "absent.ply"], "no such file"),
        (["dimers", "--unit", "nm"], "add --mesh"),
        (["dimers", "-o", "nowhere/run.nc"], "does not exist"),
        ([], "name a MODEL"),
    ],
)
def test_a_mistake_gets_its_cause(arguments, cause, tmp_path, capsys):
    assert command("run", "-o", tmp_path / "run.nc", *arguments) == 1
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_opens_and_resumes_to_the_unbroken_one(how, tmp_path):
    """With a checkpoint as often as can be, the kill is aimed at a write in progress."""
    output = tmp_path / "run.nc"
    arguments = [
        *SMALL,
        "--steps",
        "1000000",
        "--frames-every",
        "50",
        "--checkpoint",
        "0",
        "-o",
        output,
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "spinelab", "run", *arguments], stderr=subprocess.DEVNULL
    )
    try:
        until(lambda: output.exists() and list(tmp_path.glob(".*.partial")), 120)
        process.send_signal(how)
        assert process.wait(60) != 0
    finally:
        process.kill()
    end = xr.load_dataset(output).attrs["last_step"] + 120
    assert command("run", "--resume", "--steps", end, "-o", output) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    assert (
        command("run", *SMALL, "--steps", end, "--frames-every", 50, "-o", tmp_path / "whole.nc")
        == 0
    )
    assert xr.load_dataset(output).identical(xr.load_dataset(tmp_path / "whole.nc"))


def test_resuming_another_model_is_refused(tmp_path, capsys):
    command("run", *SMALL, "--steps", 2, "-o", tmp_path / "run.nc")
    assert command("run", *SMALL, "--set", "alpha3=4", "--resume", "-o", tmp_path / "run.nc") == 1
    assert "another model" in capsys.readouterr().err
