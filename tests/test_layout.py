import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import spinelab

PACKAGE = Path(spinelab.__file__).parent
BASICS = ["version", "errors", "console", "limits", "compute", "text"]
CORE = ["geometry", "chain", "model", "engine", "files", "pictures", "simulation", "studies"]
UI = ["state", "widgets", "bridge", "scene", "panels", "screen", "lab", "dashboard", "server"]
LAYERS = [*BASICS, *CORE, *(f"ui.{name}" for name in UI), "cli"]
WIDGETS = {"ipywidgets", "pythreejs", "anywidget", "traitlets"}
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """Also what is imported inside a function, or only for its type."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "relative imports would slip past this test"
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
                yield name if name in TREES or "." not in name else name.rpartition(".")[0]


def own_imports(module):
    return {name for name in imported_by(module) if name.partition(".")[0] == "spinelab"}


def libraries_of(module):
    return {name.partition(".")[0] for name in imported_by(module)}


def rank(module):
    (place,) = (
        n for n, layer in enumerate(LAYERS) if f"{module}.".startswith(f"spinelab.{layer}.")
    )
    return place


def installed_with(requirements, found):
    for needed in map(Requirement, requirements):
        name = canonicalize_name(needed.name)
        if name not in found and (not needed.marker or needed.marker.evaluate({"extra": ""})):
            found.add(name)
            installed_with(metadata.requires(name) or [], found)
    return found


def modules_after(code):
    code += "\nimport sys; print(*(name for name, module in sys.modules.items() if module))"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_a_layer_imports_only_from_those_before_it():
    modules = [name for name in TREES if not name.endswith("__")]
    assert len(modules) > 100
    assert not [(a, b) for a in modules for b in own_imports(a) if rank(b) > rank(a)]


def test_no_files_import_each_other_in_a_circle():
    graph = {module: own_imports(module) for module in TREES}
    assert set(TopologicalSorter(graph).static_order()) == set(TREES)


def test_the_labs_state_needs_no_widget():
    state = [name for name in TREES if name.startswith("spinelab.ui.state.")]
    assert state and not [name for name in state if libraries_of(name) & WIDGETS]


def test_a_private_name_stays_with_its_object():
    """The few that remain are the one-line doors, such as `mesh_of`, beside their classes."""
    uses = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and node.attr != "_replace"
        and ast.unparse(node.value) not in ("self", "super()")
    ]
    assert len(uses) <= 12, uses


def test_a_plain_install_brings_all_that_is_needed():
    """The tests themselves run with the extras, which would hide what is missing."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    present, owners = (
        installed_with(project["dependencies"], set()),
        metadata.packages_distributions(),
    )
    used = set().union(*map(libraries_of, TREES))
    # The server starts ipykernel by name, and Dask is an extra.
    used = (used | {"ipykernel"}) - {"spinelab", "dask", "distributed", *sys.stdlib_module_names}
    assert [name for name in used if not present & set(map(canonicalize_name, owners[name]))] == []


def test_importing_loads_no_widget_library_and_no_reader():
    loaded = modules_after("import spinelab")
    assert "spinelab" in loaded
    assert not {"ipywidgets", "pythreejs", "anywidget", "matplotlib"} & loaded
    assert (
        not {"spinelab.geometry.load", "scipy.ndimage", "scipy.special", "pandas", "tqdm"} & loaded
    )


def test_the_lab_opens_without_the_libraries_for_figures_and_tables():
    loaded = modules_after("import spinelab.ui.dashboard")
    assert "pythreejs" in loaded
    assert not {"matplotlib", "pandas", "xarray"} & loaded


def test_the_server_starts_without_the_widgets_or_a_parser_of_iris():
    loaded = modules_after(
        "import contextlib, spinelab.cli.main\n"
        "with contextlib.redirect_stderr(None):  # it imports all, and then refuses the number\n"
        "    assert spinelab.cli.main.main(['app', '--port', '0', '--max-visitors', '0'])"
    )
    assert {"voila", "jsonschema"} <= loaded
    assert not {"pythreejs", "matplotlib", "rfc3987_syntax"} & loaded
