"""Run each command once, with every dependency at its lower bound in pyproject.toml.

The environment is made in a temporary folder, or in the folder given, where it stays.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

RODS = """
[lattice]
period = "5 mm"
[solver]
tolerance = 0.01
[rod]
"""
DISK = f'{RODS}shape = "disk"\nradius = 1.5\n'
WAVE = '[wave]\nfrequency = "3 GHz"\n'
RANGE = '[wave]\nfrequency = ["6 GHz", "7 GHz", "8 GHz"]\n'
BLOCK = """
[scatterer]
shape = "rectangle"
size = [15, 20]
[output]
window = { pixels = 60 }
"""
SLAB = '[scatterer]\nshape = "slab"\nthickness = 15\n'
DESIGN = """
[design]
vary = { radius = [1.3, 1.7] }
maximize = "intensity"
points = [[20, 0]]
iterations = 2
"""
RING = f'{RODS}mesh = "split_ring_cell.geo"\ngroups = ["rod"]\n'
GLASS = """DATA:
  - type: tabulated nk
    data: |
        10000 4 0.01
        200000 4.2 0.01
"""

RUNS = [
    ("solve", WAVE + BLOCK + DISK + 'permittivity = "glass.yml"'),
    ("solve", WAVE + BLOCK + RING + 'permittivity = "ceramic.xlsx"'),
    ("solve", RANGE + SLAB + DISK + "permittivity = 20"),
    ("cell", RANGE + DISK + "permittivity = 200"),
    ("bands", "[bands]\ncount = 2\n" + DISK + "permittivity = 9"),
    ("design", WAVE + BLOCK + DESIGN + DISK + "permittivity = 9"),
    ("export", WAVE + BLOCK + RING + "permittivity = 9"),
    ("geometry", WAVE + DISK + 'permittivity = 9\ntable = "results/design/rods.dxf"'),
    ("geometry", WAVE + DISK + 'permittivity = 9\ntable = "results/design/rods.gds"'),
]
WORKBOOK = """
import openpyxl
book = openpyxl.Workbook()
for row in ["frequency (GHz)", "eps_real", "eps_imag"], [1, 90, 1], [9, 95, 1]:
    book.active.append(row)
book.save("ceramic.xlsx")
"""
PYTHON_ONLY = """
import hmm_helmholtz as hh
crystal = hh.Crystal(1, hh.Disk(lambda x: 0.25 + x / 50), permittivity=9)
problem = hh.Problem(crystal, hh.Disk(2), polarization="E")
solution = hh.solve(problem, 1, hh.Solver(tolerance=0.01))
solution.save("rods.npz")
assert abs(hh.load_solution("rods.npz").field((3, 0)) - solution.field((3, 0))) < 1e-9
uniform = hh.Crystal(1, hh.Disk(0.2), permittivity=9)
assert len(hh.solve_bands(uniform, 2, hh.Solver(tolerance=0.01)).contours(1.0))
"""


def lowest_requirements() -> list[str]:
    """The project's dependencies, each pinned to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"]:
        if ">=" not in requirement:
            sys.exit(f"error: {requirement} has no lower bound; give it one")
    return [re.sub(r">=([^,;]+)[^;]*", r"==\1", r) for r in project["dependencies"]]


def install(environment: Path) -> None:
    """Make the environment from wheels alone, as a user without compilers would."""
    venv.create(environment, with_pip=True)
    pip = [environment / "bin/python", "-m", "pip", "install", "--quiet"]
    options = ["--only-binary", ":all:", "--no-compile"]
    if subprocess.run([*pip, *options, *lowest_requirements()]).returncode:
        sys.exit("error: the lower bounds cannot be installed together; raise them")


def count_failures(environment: Path, folder: Path) -> int:
    """Do all runs in the folder, and print the errors of those that fail."""
    (folder / "glass.yml").write_text(GLASS)
    shutil.copy(ROOT / "meshes/split_ring_cell.geo", folder)
    steps = {"workbook": ["-c", WORKBOOK], "Python": ["-c", PYTHON_ONLY]}
    for number, (command, case) in enumerate(RUNS):
        name = f"{command}-{number}.toml"
        (folder / name).write_text(case)
        output = f"results/{command}"
        steps[name] = ["-m", "hmm_helmholtz", command, name, "-o", output]
    variables = os.environ | {
        "PATH": f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "XDG_CACHE_HOME": str(folder / "cache"),  # so that the forms are compiled too
    }
    failures = 0
    for name, arguments in steps.items():
        done = subprocess.run(
            [environment / "bin/python", *arguments],
            cwd=folder,
            env=variables,
            capture_output=True,
            text=True,
        )
        print(f"{name}: FAILED\n{done.stderr}" if done.returncode else f"{name}: ok")
        failures += done.returncode != 0
    return failures


def main() -> int:
    """Return 1 if any run fails."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/venv").resolve()
        install(environment)
        return int(count_failures(environment, Path(scratch)) > 0)


if __name__ == "__main__":
    sys.exit(main())
