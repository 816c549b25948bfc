"""Limits far above real use, to refuse a typo before it costs time or memory."""

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.runtime import memory

TEXT_FILE_BYTES = 64 * 2**20
CASE_FILE_BYTES = 8 * 2**20
RESULT_FILE_BYTES = 2**31
MESH_FILE_BYTES = 2**30
EXPRESSION_LENGTH = 2000
EXPRESSION_DEPTH = 100
SWEEP_POINTS = 100_000
ANGLES = 3600
TABLE_RODS = 1_000_000
PROBES = 1_000_000
STORED_VALUES = 20_000_000
POLYGON_VERTICES = 2000
WINDOW_PIXELS = 5000
UNKNOWNS = 50_000_000
CELL_UNKNOWNS = 2_000_000
DEGREE = 8
MODES = 200
BANDS = 100
DESIGN_POINTS = 5000
DESIGN_SOLVES = 1000
DESIGN_ITERATIONS = 100_000
EXPORTED_RODS = 2_000_000
BLOCH_PHASE = 1e4  # radians in a period

BYTES_PER_UNKNOWN = 3500
"""The memory to allow for a solve, most of it for the factors of the matrix."""


def memory_bytes() -> int:
    """The bytes of memory on this machine, or what a job's limit or a ulimit leaves."""
    return memory.tightest_limit().size


def memory_for(ranks: float) -> float:
    """The bytes for so many ranks on this machine; a ulimit holds for each alone."""
    return min(memory.shared_limit().size, ranks * memory_bytes())


def there_are(available: float) -> str:
    """Words for the available bytes, which name the limit that leaves so few."""
    source = memory.tightest_limit().source
    return f"there are {available / 1e9:.3g} GB" + (source and f" under {source}")


def check_count(count: float, limit: int, what: str) -> None:
    """Refuse more than `limit` things; `what` names them, in the plural."""
    if count > limit:
        raise InputError(
            f"{count:,.0f} {what} are more than the limit of {limit:,}; ask for fewer"
        )


def check_unknowns(
    unknowns: float,
    what: str,
    cure: str,
    limit: int = UNKNOWNS,
    machines: int = 1,
    bytes_each: float = BYTES_PER_UNKNOWN,
) -> None:
    """Refuse a problem that is past the limit or would not fit in memory."""
    needed = unknowns * bytes_each
    available = memory_bytes() * machines
    fits = unknowns <= limit and needed <= available  # false for NaN too
    if not fits:
        raise InputError(
            f"{what} would take about {unknowns:.2g} unknowns and "
            f"{needed / 1e9:.3g} GB of memory (the limit is {limit:,} unknowns, "
            f"and {there_are(available)}); {cure}"
        )
