import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import relative_efficiency
from relative_efficiency.registry import FAMILIES

ROOT = Path(relative_efficiency.__file__).parent
LAYERS = [
    "exceptions",
    "registry",
    "text",
    "core",
    "inputs",
    "learners",
    "trial",
    "inference",
    "records",
    "planning",
    "gain",
    "summary",
    "prespecifying",
    "fitting",
    "base",
    "outcomes",
    "estimands",
    "datasets",
    "plots",
    "report",
    "files",
    "cli",
    "__main__",
]
FAMILY_FILES = {"reading.py", "variances.py", "arms.py", "analysis.py", "fit.py", "estimands.py"}


def imports():
    """The modules of the package that each module imports as it loads, as tuples of names."""
    found = {}
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        parts = path.relative_to(ROOT).with_suffix("").parts
        found[parts] = {
            (*parts[: -node.level], *node.module.split("."))
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level and node.module
        }
    return found


def test_imports_run_one_way():
    for module, imported in imports().items():
        assert all(LAYERS.index(each[0]) <= LAYERS.index(module[0]) for each in imported), module
    assert list(TopologicalSorter(imports()).static_order())


def test_every_export_loads_and_has_an_example():
    for name in relative_efficiency.__all__:
        assert name.endswith("Warning") or ">>>" in getattr(relative_efficiency, name).__doc__, name


def test_the_mathematics_has_no_pandas_estimator_or_wording():
    for path in (ROOT / "core").rglob("*.py"):
        assert not re.search(
            r"(import|from) (pandas|sklearn|\.+text|\.+exceptions)", path.read_text("utf-8")
        ), path


def test_each_family_has_a_row_and_the_same_files():
    folders = {path.parent for path in (ROOT / "outcomes").glob("*/*.py")}
    assert {folder.name for folder in folders} == {family.folder for family in FAMILIES}
    for folder in folders:
        assert {path.name for path in folder.iterdir()} >= FAMILY_FILES, folder
    assert all(family.load("analysis", family.procedure) for family in FAMILIES)


def test_planning_reads_the_record_in_one_place():
    for path in (ROOT / "planning").rglob("*.py"):
        assert path.name == "basis.py" or not re.search(r"record\.(?!figures)\w", path.read_text("utf-8")), (
            path
        )


def test_the_command_chooses_no_family_by_name():
    for path in (ROOT / "cli").glob("*.py"):
        assert not re.search(r"estimand (==|!=|in|not in) [(\"]", path.read_text("utf-8")), path
