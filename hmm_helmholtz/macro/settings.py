"""What the problem on G needs of the user's settings."""

from dataclasses import dataclass

from hmm_helmholtz.fem.linear import Options


@dataclass(frozen=True, kw_only=True)
class MacroSettings:
    """The settings of the mesh of G; None leaves a choice to the tolerance.

    Attributes:
        tolerance: for the relative discretisation error.
        degree: of the Lagrange elements.
        size: of the elements, in the problem's length unit.
        divisions: n for a structured mesh of n × n squares.
        estimate: whether to estimate the error, and to adapt the mesh to it.
        max_unknowns: where refinement stops.
        petsc_options: for the KSP.
    """

    tolerance: float
    degree: int | None
    size: float | None
    divisions: int | None
    estimate: bool
    max_unknowns: int
    petsc_options: Options

    @property
    def is_fixed(self) -> bool:
        """Whether the user chose the mesh."""
        return self.size is not None or self.divisions is not None
