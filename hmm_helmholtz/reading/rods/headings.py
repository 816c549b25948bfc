"""The headings of a table of rods: the package's own, and those of image analysis."""

import re
from enum import Enum

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.tables.loading import Block

_EPSILON = r"(?:permittivity|epsilon|eps|ε)(?:_?r)?"
_CENTRE = r"(?:cent(?:er|re|roid)|pos(?:ition)?|coord(?:inate)?)"
_WEIGHTED = r"(?:weighted_?centroid|centroid_weighted)"

OWN = {
    "x": r"(?:cent(?:er|re)_?|pos(?:ition)?_?)?x",
    "y": r"(?:cent(?:er|re)_?|pos(?:ition)?_?)?y",
    "radius": r"r|radius|radii",
    "diameter": r"diam(?:eter)?",
    "semi_axes_x": r"semi_?ax[ei]s_?[x1a]",
    "semi_axes_y": r"semi_?ax[ei]s_?[y2b]",
    "size_x": r"size_?[x1]|width",
    "size_y": r"size_?[y2]|height",
    "rotation": r"rotation",
    "permittivity": rf"{_EPSILON}(?:_?(?:re|real)|')?|re_?{_EPSILON}",
    "permittivity_imag": rf"{_EPSILON}(?:_?(?:im|imag)|''|\")|im_?{_EPSILON}",
}
"""From the name of a column to the form of its heading."""

_FOREIGN = {
    **{f"{a}c": rf"{a}_?(?:c|0|{_CENTRE})|(?:c|centroid)_?{a}" for a in "xy"},
    **{f"centroid_{n}": rf"centroid_?{n}" for n in range(4)},
    **{f"weighted_{n}": rf"{_WEIGHTED}_?{n}" for n in range(4)},
    **{name: name for name in ("xm", "ym", "bx", "major", "minor", "feret", "area")},
    **{name: name for name in ("minferet", "feretangle", "angle", "orientation")},
    **{f"{end}axislength": f"{end}axislength" for end in ("major", "minor")},
    **{
        f"axis_{end}_length": rf"axis_{end}_length|{end}_axis_length"
        for end in ("major", "minor")
    },
    "equivalent_diameter": r"equivdiameter|equivalent_diameter(?:_area)?",
    "boundingbox_3": r"boundingbox_?3",
    "boundingbox_4": r"boundingbox_?4",
}
_FORMS = {name: re.compile(form) for name, form in (OWN | _FOREIGN).items()}


class Program(Enum):
    """A program that measures rods in an image, where y points down."""

    IMAGEJ = "ImageJ"
    SCIKIT_IMAGE = "scikit-image"
    MATLAB = "MATLAB"


_TELLTALES = {
    Program.SCIKIT_IMAGE: {"centroid_0", "weighted_0", "axis_major_length"},
    Program.MATLAB: {"centroid_2", "weighted_2", "majoraxislength", "boundingbox_3"},
    Program.IMAGEJ: {"xm", "bx", "major", "feret"},
}
_CENTRES = (
    ("x", "y"),
    ("xc", "yc"),
    ("centroid_1", "centroid_0"),  # scikit-image gives the row first
    ("centroid_1", "centroid_2"),
    ("xm", "ym"),
    ("weighted_1", "weighted_0"),
    ("weighted_1", "weighted_2"),
)


def name_of(heading: str) -> str | None:
    """The name of the column with that heading in lower case, if it is known."""
    word = re.sub(r"[\s-]+", "_", heading)
    return next((name for name, form in _FORMS.items() if form.fullmatch(word)), None)


def program_of(block: Block) -> Program | None:
    """The program whose headings a table has."""
    return next((p for p, names in _TELLTALES.items() if names & block.keys()), None)


def centre_names(block: Block) -> tuple[str, str]:
    """The names of the columns that give x and y."""
    for stem in ("centroid", "weighted"):
        axes = [block.headings[name] for name in block if name.startswith(stem)]
        if len(axes) > 2:
            raise InputError(
                f"{', '.join(axes)} are the centres of a volume; measure one slice"
            )
    for pair in _CENTRES:
        if block.keys() >= set(pair):
            return pair
    listed = ", ".join(map(repr, [*block.headings.values(), *block.unknown]))
    raise InputError(
        f"no two of the columns {listed} are known as the rods' centres; "
        "head those x and y"
    )
