import ast
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import spinelab

PACKAGE = Path(spinelab.__file__).parent
LAYERS = ["geometry", "chain", "dynamics", "storage", "studies", "ui", "cli"]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "relative imports would slip past this test"
            for alias in node.names:
                yield f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")


def layers_imported_by(path):
    return [parts[1] for parts in imported_by(path) if parts[0] == "spinelab"]


def installed_with(requirements, found):
    for needed in map(Requirement, requirements):
        name = canonicalize_name(needed.name)
        if name not in found and (not needed.marker or needed.marker.evaluate({"extra": ""})):
            found.add(name)
            installed_with(metadata.requires(name) or [], found)
    return found


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "compute", "errors", "text", "version"}
    used = {name for path in (PACKAGE / layer).rglob("*.py") for name in layers_imported_by(path)}
    assert used and used <= allowed


def test_a_plain_install_brings_all_that_is_needed():
    """The tests themselves run with the extras, which would hide what is missing."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    present, owners = (
        installed_with(project["dependencies"], set()),
        metadata.packages_distributions(),
    )
    used = {parts[0] for path in PACKAGE.rglob("*.py") for parts in imported_by(path)}
    # The server starts ipykernel by name, and Dask is an extra.
    used = (used | {"ipykernel"}) - {"spinelab", "dask", "distributed", *sys.stdlib_module_names}
    assert [name for name in used if not present & set(map(canonicalize_name, owners[name]))] == []


def test_importing_loads_no_widget_library():
    code = "import sys, spinelab; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spinelab" in loaded
    assert not {"ipywidgets", "pythreejs", "bqplot", "anywidget", "matplotlib"} & set(loaded)
