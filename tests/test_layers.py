import ast
from pathlib import Path

import galga_sklearn

LAYERS = [
    {"__init__", "__main__", "_cli", "plot", "_plot_data", "_selection", "gest"},
    {"_sampling"},
    {"_runs", "_export"},
    {"_strategies", "_csv"},
    {"_regressors", "_smooth", "_domain", "_tolerance"},
    {"_geometry"},
    {"_exceptions", "_labels", "_optional", "_types"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def test_imports_never_point_up():
    root = Path(galga_sklearn.__file__).parent
    edges = set()
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                edges.add((parts[0], (node.module or node.names[0].name).split(".")[0]))
    assert ("_sampling", "_strategies") in edges
    assert [edge for edge in edges if DEPTH[edge[1]] < DEPTH[edge[0]]] == []
