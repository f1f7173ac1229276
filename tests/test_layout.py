import ast
import subprocess
import sys
from pathlib import Path

import pytest

import spinelab

PACKAGE = Path(spinelab.__file__).parent
LAYERS = ["geometry", "chain", "dynamics", "storage", "studies", "ui", "cli"]


def layers_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "relative imports would slip past this test"
            for alias in node.names:
                parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if parts[0] == "spinelab":
                    yield parts[1]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "compute", "errors", "text", "version"}
    used = {name for path in (PACKAGE / layer).rglob("*.py") for name in layers_imported_by(path)}
    assert used and used <= allowed


def test_importing_loads_no_widget_library():
    code = "import sys, spinelab; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spinelab" in loaded
    assert not {"ipywidgets", "pythreejs", "bqplot", "anywidget", "matplotlib"} & set(loaded)
