"""The tutorial notebook runs in a real kernel, and what it shows is right."""

import base64
import io
import json
import re
import tempfile

import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from multipoles import Multipoles, square_block
from nbclient import NotebookClient
from setups import ROOT
from traitlets.config import Config

NOTEBOOK = ROOT / "docs/tutorial.ipynb"
GHZ = 2 * np.pi / 299.792458  # in 1/mm
ALUMINA = 9.8 + 0.002j
MPB_GAP = [0.308434, 0.435111]  # in c/a, on 128 points a period

# Bars show at once, so that the machine's speed plays no part.
FIRST_CELL = """
from hmm_helmholtz.runtime import progress
progress._DELAY_SECONDS = 0
"""
LAST_CELL = """
import json
print(json.dumps({
    "fields": [front, behind],
    "loaded": abs(loaded.field([(-40, 0), (30, 0)])).tolist(),
    "spectrum": table[["GHz", "behind"]].values.tolist(),
    "gap": [start, end],
    "darkest": rows.wavenumbers[rows.transmittance.argmin()] / ghz,
    "rods": rods[["x", "y", "radius"]].values.tolist(),
    "intensity": lens.objective,
}))
"""


def executed(folder):
    """The code cells with their outputs, between the two above."""
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    first, last = map(nbformat.v4.new_code_cell, (FIRST_CELL, LAST_CELL))
    notebook.cells = [first, *notebook.cells, last]
    # Sockets in a folder of its own, whose path is short enough for them.
    with tempfile.TemporaryDirectory() as sockets:
        no_ports = Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/k"})
        NotebookClient(notebook, config=no_ports).execute(cwd=folder)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def modulus(frequency, points, centres, radius=2):
    exact = Multipoles(frequency * GHZ, centres, radius, ALUMINA, polarization="E")
    return abs(exact.field(points))


def check_numbers(found):
    block, points = 10 * square_block(5, 8), [(-40, 0), (30, 0)]
    assert found["fields"] == pytest.approx(modulus(11, points, block), abs=1e-3)
    assert found["loaded"] == pytest.approx(found["fields"], abs=1e-10)
    for frequency, behind in found["spectrum"][::3]:
        exact = modulus(frequency, points, block)[1]
        assert behind == pytest.approx(exact, abs=2e-3)
    start, end = found["gap"]
    gap = np.array([start, end]) * GHZ * 10 / (2 * np.pi)
    assert gap == pytest.approx(MPB_GAP, rel=1e-3)
    assert start < found["darkest"] < end
    rods, focus = np.array(found["rods"]), [(50, 0)]
    designed = modulus(6, focus, rods[:, :2], rods[:, 2])[0] ** 2
    assert found["intensity"] == pytest.approx(designed, rel=2e-3)
    assert designed > 1.5 * modulus(6, focus, block)[0] ** 2


def check_display(cell):
    """Each `plot` shows once, and no text is long or a bare address."""
    shown = [output.data for output in cell.outputs if "data" in output]
    pictures = [data["image/png"] for data in shown if "image/png" in data]
    assert len(pictures) == cell.source.count(".plot("), cell.source
    for picture in pictures:
        assert imread(io.BytesIO(base64.b64decode(picture)))[..., :3].std() > 0.05
    for data in shown:
        assert len(data["text/plain"]) < 500
        assert " at 0x" not in data["text/plain"]


def check_progress(errors):
    """Bars redraw one line and wipe it; a warning would add a line."""
    assert "wavenumbers: " in errors
    assert "\n" not in errors
    assert "\033" not in errors
    assert errors.endswith(" \r")


def test_the_tutorial(tmp_path, monkeypatch):
    # The kernel is this environment's, with none of the user's settings.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "settings"))
    *cells, last = executed(tmp_path)
    check_numbers(json.loads(last.outputs[0].text))
    for cell in cells:
        check_display(cell)
    outputs = [output for cell in cells for output in cell.outputs]
    check_progress("".join(o.text for o in outputs if o.get("name") == "stderr"))
    assert (tmp_path / "lens.dxf").exists()


def test_it_is_stored_without_outputs():
    for cell in nbformat.read(NOTEBOOK, as_version=4).cells:
        assert not cell.get("outputs")
        assert cell.get("execution_count") is None


def test_its_links_lead_somewhere():
    for target in re.findall(r"\]\(([^)#]+)", NOTEBOOK.read_text()):
        assert (NOTEBOOK.parent / target).exists(), target
