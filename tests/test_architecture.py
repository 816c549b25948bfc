"""The package keeps to docs/architecture.md."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import hmm_helmholtz as hh

PACKAGE = Path(hh.__file__).parent
PAGE = (PACKAGE.parent / "docs/architecture.md").read_text(encoding="utf-8")
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def depths():
    """The row of the page's table in which each folder or loose module stands."""
    table = PAGE[PAGE.index("| Layer |") :].split("\n\n")[0]
    first_cells = [row.split("|")[1] for row in table.splitlines()[2:]]
    return {
        name: depth
        for depth, cell in enumerate(first_cells)
        for name in re.findall(r"`(\w+)/?`", cell)
    }


def layer_of(module):
    return module.parts[0].removesuffix(".py")


def imports_of(module):
    """Each name that it takes from the package, as a tuple like ("fem", "space")."""
    home = ".".join([PACKAGE.name, *module.parent.parts])
    names = []
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), home)
            names += [f"{source}.{alias.name}" for alias in node.names]
    ours = [name for name in names if name.split(".")[0] == PACKAGE.name]
    return [tuple(name.split(".")[1:]) or ("__init__",) for name in ours]


def test_the_table_names_every_layer_and_no_other():
    assert set(depths()) == {layer_of(module) for module in MODULES}


def test_imports_run_one_way():
    depth = depths()
    for module in MODULES:
        for target, *_ in imports_of(module):
            if target == "__version__":
                continue
            # Any other name that is no layer is an export, and comes from the top.
            target_depth = depth.get(target, depth["__init__"])
            assert target_depth <= depth[layer_of(module)], f"{module} takes {target}"


def test_at_most_eight_modules_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 8


def test_a_methods_subpackage_is_its_own():
    subpackages = {path.parts[-3:-1] for path in PACKAGE.glob("methods/*/__init__.py")}
    found = {
        (module.as_posix(), ".".join(name[:3]))
        for module in MODULES
        if layer_of(module) != "methods"
        for name in imports_of(module)
        if name[:2] in subpackages
    }
    # The one exception, which the page explains.
    assert found == {("studies/cell.py", "methods.hmm.notes")}


def test_the_files_that_the_page_names_exist():
    named = set(re.findall(r"`([\w/]+\.py)`", PAGE))
    assert named
    for name in named:
        assert (PACKAGE / name).exists() or (PACKAGE.parent / name).exists(), name


def test_every_export_loads_and_is_documented():
    reference = (PACKAGE.parent / "docs/api.md").read_text()
    assert sorted(hh._HOMES) == sorted(hh.__all__)
    for name in hh.__all__:
        assert getattr(hh, name).__doc__
        assert f"`{name}" in reference
