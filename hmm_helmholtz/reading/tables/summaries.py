"""Summary rows of a table, such as Mean and Total, which are no data."""

import re

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.reading.tables.blocks import Block
from hmm_helmholtz.reading.tables.rows import is_number
from hmm_helmholtz.reading.tables.sections import Section

_STATISTIC = re.compile(
    r"(?i)(mean|average|avg|median|min(imum)?|max(imum)?|range|count|sum|(grand |sub)?"
    r"totals?|s\.?d|st(an)?d(ard)?[. _]*(dev(iation)?|err(or)?)?|stdev|sem|var(iance)?"
    r"|mittelwert|summe|gesamt|moyenne|somme)( values?| ?\(.*\))?[.:= ]*"
)
_QUANTILE = re.compile(r"\d+(\.\d+)?%")
_MOST_UNNAMED = 8  # rows at the end that may be a summary, as many as pandas gives
_FEWEST_SUMMED = 3  # rows; fewer would match a statistic by chance
_PRINTED = 2e-3  # relative; a summary may be printed with three or four digits


def drop_summaries(section: Section) -> dict[int, str]:
    """Remove the rows that a cell names as a statistic; return those names by line."""
    body = section.body
    known = {heading.position for heading in section.header.values()}
    found: dict[int, str] = {}
    for position in {0, *range(len(section.headings))} - (known - {0}):
        cells = {row.line: row.cell(position) for row in body}
        texts = set(cells.values())
        names = set(filter(_STATISTIC.fullmatch, texts))
        if names and len(texts) > 1:  # one text in all rows names the sample
            names |= set(filter(_QUANTILE.fullmatch, texts))
            found |= {line: text for line, text in cells.items() if text in names}
    if len(found) == len(body):
        raise InputError(
            f"all its rows are statistics, such as {found[body[0].line]!r}; "
            "give the table that they summarise"
        )
    body[:] = [row for row in body if row.line not in found]
    return dict(sorted(found.items()))


def refuse_unnamed_summary(block: Block) -> None:
    """Refuse a last row that has no known name, but repeats a statistic of the rest."""
    table = np.column_stack([column.values.real for column in block.values()])
    count = len(table)
    for row in range(max(count - _MOST_UNNAMED, _FEWEST_SUMMED), count):
        above = table[:row]
        is_apart, statistics = _stands_apart(block, row), {}
        # By x and y alone, the middle of a ring of rods would be its mean.
        if is_apart or np.count_nonzero(np.ptp(above, axis=0)) > 2:
            statistics["mean"] = above.mean(axis=0)
        if is_apart or np.count_nonzero(above.any(axis=0)) > 2:
            statistics["sum"] = above.sum(axis=0)
        if is_apart:
            statistics |= {
                "median": np.median(above, axis=0),
                "minimum": above.min(axis=0),
                "maximum": above.max(axis=0),
                "standard deviation": above.std(axis=0, ddof=1),
            }
        for name, statistic in statistics.items():
            if _agrees(table[row], statistic, above):
                raise InputError(
                    f"line {block.lines[row]} holds the {name} of the rows above it; "
                    "remove it, or if it is no summary, move it to the top"
                )


def _stands_apart(block: Block, row: int) -> bool:
    """Whether a gap, or a label of another kind, sets the row off from those above."""
    steps = np.diff(block.lines[: row + 1])
    if steps[-1] > steps[:-1].max():
        return True
    for _, cells in block.others:
        first, before, own = (
            (bool(c), is_number(c)) for c in (cells[0], cells[row - 1], cells[row])
        )
        if first == before != own:
            return True
    return False


def _agrees(row: Array, statistic: Array, above: Array) -> bool:
    sizes = np.where(np.ptp(above, axis=0) > 0, np.ptp(above, axis=0), abs(statistic))
    return bool((abs(row - statistic) <= _PRINTED * sizes).all())
