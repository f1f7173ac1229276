import csv
import io
import json

import pytest

from spinelab.cli.main import main
from tests.geometry.files import off
from tests.meshes import even_sphere, sphere_on_tube


@pytest.fixture(autouse=True)
def meshes(tmp_path, monkeypatch):
    spine, ball = sphere_on_tube(extra=0, spacing=0.02, around=32), even_sphere(2)
    (tmp_path / "spine.off").write_text(off(spine.vertices * 1000, spine.faces))
    (tmp_path / "ball.off").write_text(off(ball.vertices * 1000, ball.faces))
    (tmp_path / "=cut.off").write_text("OFF\n9 9 0\n1 2 3")
    monkeypatch.chdir(tmp_path)


def test_inspect(capsys):
    assert main(["inspect", "spine.off", "--unit", "nm", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["neck_width_um"], row["head_width_um"]) == pytest.approx((0.15, 0.6), rel=0.02)
    assert main(["inspect", "=cut.off", "spine.off", "ball.off", "--unit", "nm"]) == 1
    printed = capsys.readouterr()
    assert "truncated" in printed.err
    assert all(words in printed.out for words in ("0.15 µm wide", "Refined", "no neck"))


def test_escape_gives_a_row_for_each_file_whatever_is_wrong_with_the_others(capsys):
    files = ["=cut.off", "absent.ply", "ball.off", "spine.off"]
    assert main(["escape", *files, "--unit", "nm", "--diffusion", "0.2"]) == 1
    cut, absent, ball, spine = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert cut["file"] == "'=cut.off" and cut["error"].startswith(
        "'=cut.off: the file is truncated"
    )
    assert "no such file" in absent["error"] and "no neck" in ball["error"] and ball["area_um2"]
    # The exact mean over the sphere is 18.9 s at D = 0.1; the base here is a ring of faces.
    assert not spine["error"] and float(spine["escape_time_s"]) == pytest.approx(18.9 / 2, rel=0.06)


def test_a_preset_starts_at_a_chosen_point_on_a_surface_with_no_tip(tmp_path):
    import spinelab as sl

    arguments = "run dimers --mesh ball.off --unit nm --start -1,0,0 --steps 0 -o run.nc"
    assert main(arguments.split()) == 0
    assert sl.Simulation.load(tmp_path / "run.nc").particles.x.max() < -0.85
