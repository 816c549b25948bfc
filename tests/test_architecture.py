import ast
from pathlib import Path

import hmm_helmholtz as hh

PACKAGE = Path(hh.__file__).parent
LAYERS = [
    "errors arrays",
    "runtime",
    "formulas",
    "problem",
    "meshing",
    "fem",
    "cell",
    "macro",
    "methods",
    "results",
    "studies",
    "reading",
    "writing",
    "plots",
    "commands",
    "cli __main__ __init__",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = DEPTH[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(
                "hmm_helmholtz"
            ):
                targets = node.module.split(".")[1:2] or [
                    alias.name for alias in node.names
                ]
                assert all(DEPTH.get(target, 0) <= own for target in targets), (
                    f"{path} imports {targets}"
                )


def test_every_export_loads_and_is_documented():
    reference = (PACKAGE.parent / "docs/api.md").read_text()
    assert sorted(hh._HOMES) == sorted(hh.__all__)
    for name in hh.__all__:
        assert getattr(hh, name).__doc__
        assert f"`{name}" in reference
