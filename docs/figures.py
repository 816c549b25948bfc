"""Draw the gallery: python docs/figures.py [NAME ...], by default every example."""

import sys
import tempfile
import tomllib
from pathlib import Path

from PIL import Image

import hmm_helmholtz as hh

EXAMPLES = Path(hh.__file__).with_name("examples")
GALLERY = Path(__file__).with_name("gallery")
WIDTH = 800  # pixels
MOST_BYTES = 120_000

# For each example: its command, the picture to keep, and additions to its [output].
PICTURES = {
    "bands": ("bands", "bands", {}),
    "design": (
        "design",
        "field",
        {
            "picture": {"part": "intensity", "limits": [0, 15]},
            "window": {"center": [55, 0], "size": [240, 180]},
        },
    ),
    "lens": ("solve", "field", {"picture": {"part": "modulus"}}),
    "paper": ("solve", "field", {"picture": {"part": "modulus"}}),
    "prism": ("solve", "field", {"picture": {"part": "real", "limits": [-1.3, 1.3]}}),
    "slab": ("solve", "spectrum", {}),
    "spectrum": ("solve", "spectrum", {}),
    "waveguide": ("solve", "field", {"picture": {"part": "real"}}),
}


def draw(name):
    command, picture, output = PICTURES[name]
    case = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    case["output"] = case.get("output", {}) | output
    with tempfile.TemporaryDirectory() as folder:
        hh.run_case(case, folder, command)
        image = Image.open(Path(folder, f"{picture}.png")).convert("RGB")
    image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    path = GALLERY / f"{name}.png"
    palette = image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    # Dithering hides the steps between those colours, but takes room.
    for dither in (Image.Dither.FLOYDSTEINBERG, Image.Dither.NONE):
        few = image.quantize(palette=palette, dither=dither)
        # The last colour keeps the paper white, which dithering would tint.
        few.putpalette([*palette.getpalette()[: 3 * 255], 255, 255, 255])
        few.paste(255, mask=image.convert("L").point(lambda grey: 255 * (grey == 255)))
        few.save(path, optimize=True)
        if path.stat().st_size < MOST_BYTES:
            return path
    raise SystemExit(f"{path} is too large; lower WIDTH")


if __name__ == "__main__":
    GALLERY.mkdir(exist_ok=True)
    for name in sys.argv[1:] or sorted(path.stem for path in EXAMPLES.glob("*.toml")):
        print(draw(name))
