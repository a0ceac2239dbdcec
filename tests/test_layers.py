"""The direction of imports."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import galga_sklearn

ROOT = Path(galga_sklearn.__file__).parent
LAYERS = [
    {"__init__", "__main__", "_cli", "plot", "_drawing", "_selection", "gest"},
    {"_sampler"},
    {"_loop", "_summary"},
    {"_session"},
    {"_stopping"},
    {"_analysis"},
    {"_settings"},
    {"_noise"},
    {"_pickles"},
    {"_export", "_draft"},
    {"_runs"},
    {"_program", "_csv"},
    {"_strategies"},
    {"_smoothing"},
    {"_models"},
    {"_regressors"},
    {"_domain", "_outputs"},
    {"_emulator"},
    {"_gp"},
    {"_geometry"},
    {
        "_exceptions",
        "_labels",
        "_migrations",
        "_optional",
        "_packing",
        "_scaling",
        "_signals",
        "_state",
        "_types",
    },
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


@cache
def imports():
    return list(read_imports())


def read_imports():
    """(importer, imported) within the package, each as the parts of its name."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = parts[: len(parts) - node.level]
                for name in [node.module] if node.module else [n.name for n in node.names]:
                    is_public = not base and name in galga_sklearn.__all__
                    yield parts, ("__init__",) if is_public else (*base, *name.split("."))


def test_imports_never_point_up_or_go_round():
    edges = {(source[0], target[0]) for source, target in imports()}
    assert ("_session", "_strategies") in edges
    assert [edge for edge in edges if DEPTH[edge[1]] < DEPTH[edge[0]]] == []
    graph = TopologicalSorter()
    for source, target in imports():
        graph.add(source, target)
    graph.prepare()  # which raises on a cycle


def folder_of(module):
    """A module at the top stands alone, and so does an `__init__`, which gathers its folder."""
    if ROOT.joinpath(*module).is_dir():
        return (*module, "__init__")
    return module if len(module) == 1 or module[-1] == "__init__" else module[:-1]


@pytest.mark.parametrize("group", [folder_of, lambda module: module[0]], ids=["each", "top"])
def test_no_folders_import_each_other(group):
    graph = TopologicalSorter()
    for source, target in imports():
        if group(source) != group(target):
            graph.add(group(source), group(target))
    assert len(list(graph.static_order())) > 20  # it raises on a cycle


def test_the_command_line_and_the_plots_use_the_public_interface():
    utilities = {"_csv", "_draft", "_optional", "_signals", "_types"}
    for source, target in imports():
        if source[0] in ("_cli", "plot", "_drawing"):
            assert target[0] in {"__init__", "_cli", "plot", "_drawing", *utilities}, (
                source,
                target,
            )
    for path in [ROOT / "plot.py", ROOT / "_drawing.py", *ROOT.glob("_cli/*.py")]:
        assert "sampler._" not in path.read_text(encoding="utf-8")
