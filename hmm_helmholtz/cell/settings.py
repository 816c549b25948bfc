"""What the cell problems need of the user's settings."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CellSettings:
    """The settings of the cell problems; None leaves a choice to the tolerance.

    Attributes:
        tolerance: for the relative error of a_eff and μ_eff.
        degree: of the Lagrange elements.
        size: of the elements, in periods.
        divisions: n for a structured mesh of n × n squares.
        estimate: whether to measure the error, and to adapt the mesh to it.
        reduces: whether a reduced model may stand in for many similar cells.
    """

    tolerance: float = 1e-3
    degree: int | None = None
    size: float | None = None
    divisions: int | None = None
    estimate: bool = True
    reduces: bool = True

    @property
    def is_fixed(self) -> bool:
        """Whether the user chose the mesh."""
        return self.size is not None or self.divisions is not None
