import ast
from pathlib import Path

import bayes_spot

PACKAGE = Path(bayes_spot.__file__).parent
LAYERS = [
    *("errors", "files", "compiled", "simd", "settings", "prices", "process", "inference", "risk"),
    *("results", "fitting", "evaluation", "report", "cli"),
]


def test_imports_run_one_way():
    upward = []
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            ours = isinstance(node, ast.ImportFrom) and node.module.startswith("bayes_spot.")
            if ours and LAYERS.index(node.module.split(".")[1]) > LAYERS.index(layer):
                upward.append((file.name, node.module))
    assert upward == []
