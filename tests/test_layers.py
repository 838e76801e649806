import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bayes_spot

PACKAGE = Path(bayes_spot.__file__).parent
LAYERS = [
    *("sources", "errors", "files", "cores", "progress", "settings", "compiler", "prices"),
    *("process", "simulation", "inference", "risk", "results", "fitting", "evaluation"),
    *("report", "cli"),
]
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}
del FILES["bayes_spot"]


def imported(source, package):
    """Our modules that the source names in any import: late, relative, for types, or by string."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names |= {x if (x := f"{base}.{a.name}") in FILES else base for a in node.names}
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            names |= set(re.findall(r"bayes_spot[\w.]*", ast.unparse(node)))
    return {name for name in names if name.partition(".")[0] == "bayes_spot"}


@pytest.fixture(scope="module")
def graph():
    return {
        name: imported(
            file.read_text("utf-8"), ".".join(file.relative_to(PACKAGE.parent).parts[:-1])
        )
        for name, file in FILES.items()
    }


@pytest.mark.parametrize(
    "source",
    [
        "import bayes_spot.cli.fit as x",
        "from bayes_spot.cli import fit",
        "def f():\n from ..cli.fit import run",
        "if TYPE_CHECKING:\n from bayes_spot.cli.fit import run",
        "importlib.import_module('bayes_spot.cli.fit')",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert imported(source, "bayes_spot.risk") == {"bayes_spot.cli.fit"}


def test_imports_run_one_way(graph):
    def layer(name):  # The package itself offers every layer, so it is above them all.
        return LAYERS.index(name.split(".")[1]) if "." in name else len(LAYERS)

    assert [(a, b) for a in graph for b in graph[a] if layer(b) > layer(a)] == []


def test_no_imports_run_in_a_circle(graph):
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)


def test_only_the_compiler_touches_internals():
    internals = re.compile(r"(from|import) (numba\.core|llvmlite|pytensor\.link\.numba)")
    assert {x.split(".")[1] for x in FILES if internals.search(FILES[x].read_text("utf-8"))} <= {
        "compiler"
    }


def test_a_class_name_has_one_meaning():
    homes = defaultdict(list)
    for module, file in FILES.items():
        for name in re.findall(r"^(?:class|type) ([A-Z]\w*)", file.read_text("utf-8"), re.M):
            homes[name].append(module)
    assert {name: modules for name, modules in homes.items() if modules[1:]} == {}
