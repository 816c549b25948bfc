"""The process that runs a user's file: once, also under mpirun, and never orphaned."""

import os
import select
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from closed_forms import disk_a
from setups import SQUARE_CELL

import hmm_helmholtz as hh
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.gmsh.model import Curving

CELL = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, 0.25};
BooleanFragments{Surface{:}; Delete;}{}
Physical Surface("rod") = {2};
"""
SOLVE = """import sys, hmm_helmholtz as hh
crystal = hh.Crystal(1, hh.MeshFile(sys.argv[1], "rod"), permittivity=9)
print(hh.solve_cell(crystal, 0.1).a_eff[0, 0, 0].real)
"""
PATIENCE = 60  # seconds


def test_one_run_serves_every_curving_with_the_mesh_of_a_fresh_run(tmp_path):
    (path := tmp_path / "cell.geo").write_text(CELL + 'Printf("ran") >> "runs.txt";')
    file = hh.MeshFile(path, "rod")
    fine = Curving.for_tolerance(1e-8)
    for curving in (Curving.for_tolerance(1e-3), fine, fine):
        mesh = read_cell(file, curving, SQUARE_CELL)
    assert (tmp_path / "runs.txt").read_text().split() == ["ran"]
    assert np.array_equal(
        read_cell(hh.MeshFile(path, "rod"), fine, SQUARE_CELL).nodes, mesh.nodes
    )


def test_under_mpirun(tmp_path):
    (path := tmp_path / "cell.geo").write_text(CELL + "Exit;")
    mpirun = Path(sys.executable).with_name("mpirun")
    if not mpirun.exists():
        pytest.skip("no mpirun beside the interpreter")
    command = [mpirun, "-n", "2", "-outfile-pattern", tmp_path / "rank%r"]
    subprocess.run(
        [*command, sys.executable, "-c", SOLVE, path], check=True, timeout=PATIENCE
    )
    for rank in range(2):
        value = float((tmp_path / f"rank{rank}").read_text())
        assert value == pytest.approx(disk_a(0.25), rel=1e-4)


def test_it_dies_with_a_parent_that_is_killed(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    command = f"(echo x; sleep {2 * PATIENCE}) > {pipe}"
    (path := tmp_path / "cell.geo").write_text(f'SystemCall "{command}";\n')
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)

    def next_bytes():
        assert select.select([reader], [], [], PATIENCE)[0]
        return os.read(reader, 10)

    with subprocess.Popen([sys.executable, "-c", SOLVE, path]) as parent:
        try:
            assert next_bytes() == b"x\n"
        finally:
            parent.kill()
    assert next_bytes() == b""  # nobody is left to hold the pipe
    os.close(reader)
