"""Imports point one way. docs/developing.md has the map."""

import ast
import graphlib
import subprocess
import sys

import pytest

from support import ROOT

PACKAGE = ROOT / "python/ffrelay"
FOLDERS = ["model", "optimize", "dsp", "frames", "files", "runtime", "blocks"]
FOLDERS += ["measure", "sweep", "radio", "emulator", "cli"]
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.glob("*/**/*.py")
}
# The one import that points down the list: the method `Design.save` calls the file's writer.
EXCEPTION = ("model.design", "files.designs")


def imports(module):
    """The package's modules that this one imports, within functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(name.name.startswith("ffrelay") for name in node.names), module
        if isinstance(node, ast.ImportFrom):
            assert node.level or not node.module.startswith("ffrelay"), module
            base = module.split(".")[: -node.level] + (
                node.module.split(".") if node.module else []
            )
            candidates = [base, *([*base, name.name] for name in node.names)] * bool(node.level)
            found = {".".join(parts) for parts in candidates} & MODULES.keys()
            yield from (other for other in found if (module, other) != EXCEPTION)


def test_every_folder_is_on_the_map():
    assert {module.partition(".")[0] for module in MODULES} == set(FOLDERS)


def test_imports_point_only_up_the_list():
    def rank(module):
        return FOLDERS.index(module.partition(".")[0])

    pairs = [(module, other) for module in MODULES for other in imports(module)]
    assert len(pairs) > 200
    assert [pair for pair in pairs if rank(pair[1]) > rank(pair[0])] == []


def test_there_is_no_circle():
    graph = {module: set(imports(module)) for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize(
    ("folders", "absent"),
    [(FOLDERS[:5], ["gnuradio", "pmt"]), (FOLDERS, ["cvxpy", "matplotlib", "distributed"])],
)
def test_heavy_packages_load_only_where_they_are_used(folders, absent):
    names = [name.removesuffix(".__init__") for name in MODULES if name.split(".")[0] in folders]
    script = f"import sys; sys.modules |= dict.fromkeys({absent});"
    script += "".join(f"import ffrelay.{name};" for name in names)
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
