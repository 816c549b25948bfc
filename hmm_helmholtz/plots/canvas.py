"""The canvas of a picture: the user's axes, the screen, or a file."""

import math
import os
import re
import textwrap
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.look import listed
from hmm_helmholtz.runtime.atomic import atomic
from hmm_helmholtz.runtime.drawing import PicturePath
from hmm_helmholtz.writing.folder import PICTURE_FORMATS

# In inches, as are all heights. In a journal's column of 8.6 cm, matplotlib's usual
# letters then have almost 8 points.
WIDTH = 4.4
_DOTS_PER_INCH = 240  # over 300 in that column
_TITLE_COLUMNS = 52  # what fits the width
_LINE_HEIGHT = 0.2
_EDITABLE_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}
# XML cannot hold these, and no font draws them.
_UNPRINTABLE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Canvas:
    """The panels of one picture. Make it first, so that bad input costs no work."""

    def __init__(self, path: PicturePath, ax: Any, title: str) -> None:
        self._path = None if path is None else _checked_path(path)
        self._is_own = ax is None
        self._axes = [] if ax is None else _checked_axes(ax)
        self._title = _printable(
            textwrap.fill(str(title), _TITLE_COLUMNS, max_lines=3, placeholder=" …")
        )

    def choose(
        self,
        wanted: str | Sequence[str] | None,
        usual: Sequence[str],
        offered: Collection[str] = (),
    ) -> list[str]:
        """The panels that are `wanted`, or as many `usual` ones as there are axes."""
        names = listed(wanted) or list(usual)[: len(self._axes) or None]
        for name in names:
            values.one_of(name, "show", offered or usual)
        if self._axes and len(names) != len(self._axes):
            raise InputError(
                f"the picture has {len(names)} panel(s) ({', '.join(names)}), but ax "
                f"has {len(self._axes)}; give one axes for each panel"
            )
        return names

    def panels(
        self,
        count: int,
        height: float,
        columns: int = 1,
        alike: bool = True,
        **options: Any,
    ) -> list[Any]:
        """The user's axes, or new ones in rows of that `height`.

        Panels that are `alike` are packed closely. The `options` go to `subplots`.
        """
        if not self._is_own:
            return self._axes
        rows = math.ceil(count / columns)
        heading = _LINE_HEIGHT * len(self._title.splitlines())
        figure = self._new_figure(rows * height + heading, alike)
        grid = figure.subplots(rows, columns, squeeze=False, **options)
        for spare in grid.flat[count:]:
            spare.remove()
        self._axes = list(grid.flat[:count])
        return self._axes

    def _new_figure(self, height: float, alike: bool) -> Any:
        layout = "compressed" if alike else "constrained"
        settings: Any = {"figsize": (WIDTH, height), "layout": layout}
        if self._path is None:  # only pyplot's figures are shown
            from matplotlib import pyplot

            return pyplot.figure(**settings)
        from matplotlib.figure import Figure

        return Figure(**settings)

    def finish(self) -> Any:
        """Add the title, and save. Returns the axes, or an array of several."""
        first = self._axes[0]
        if self._title and self._is_own:
            first.figure.suptitle(self._title, size="medium", parse_math=False)
        elif self._title:
            both = f"{self._title}\n{first.get_title()}".strip()
            first.set_title(both, size="medium", parse_math=False)
        if self._path is not None:
            self._save(first.figure.figure, self._path)  # beyond any subfigure
        return first if len(self._axes) == 1 else np.array(self._axes)

    def _save(self, figure: Any, path: Path) -> None:
        from matplotlib import rc_context

        trimmed = {"bbox_inches": "tight", "pad_inches": 0.04} if self._is_own else {}
        with atomic(path) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            with rc_context(_EDITABLE_TEXT):
                figure.savefig(draft, dpi=_DOTS_PER_INCH, **trimmed)


def with_unit(name: str, unit: str | None) -> str:
    """A label such as "x (mm)"."""
    return as_label(f"{name} ({unit})") if unit else name


def as_label(text: str) -> str:
    """A label that matplotlib can draw: faulty mathtext stays plain text."""
    from matplotlib.mathtext import MathTextParser

    text = _printable(text)
    if "$" in text:
        try:
            for line in text.split("\n"):
                MathTextParser("path").parse(line)
        except (ValueError, RecursionError):
            return text.replace("$", r"\$")
    return text


def _printable(text: str) -> str:
    """The text, with each control character spelled out as in Python."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path must name a file, but is of the type {type(path).__name__}; "
            "give axes as ax=…"
        )
    if Path(path).suffix.lower()[1:] not in PICTURE_FORMATS:
        endings = ", ".join(f".{ending}" for ending in PICTURE_FORMATS)
        raise InputError(f"cannot draw to {path}; end its name in one of {endings}")
    return Path(path)


def _checked_axes(ax: Any) -> list[Any]:
    from matplotlib.axes import Axes

    axes = list(np.array(ax, dtype=object).flat)
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError(
            "ax must be matplotlib's axes, or a list of them, "
            "as from figure, ax = pyplot.subplots()"
        )
    return axes
