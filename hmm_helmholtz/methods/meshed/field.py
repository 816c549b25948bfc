"""The field on a mesh of every rod."""

from collections.abc import Iterator
from dataclasses import dataclass

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.macro.rods import RealRods
from hmm_helmholtz.macro.wavefield import Samples, WaveField
from hmm_helmholtz.methods.real_rods import RealRodsField
from hmm_helmholtz.problem.medium import Material


@dataclass(frozen=True, eq=False)
class MeshedField(RealRodsField):
    """The `MethodField` that is just a finite element function."""

    wave: WaveField
    rods: RealRods
    is_worth_a_mesh_file = True

    def jet(self, points: Array, derivatives: bool = True) -> Array:
        """Values (1, n) at points (n, 2), or with the gradient (3, n)."""
        return self.wave.jet(points, derivatives)

    def material_at(self, points: Array) -> Material:
        """a and m (n,) at points (n, 2)."""
        return self.rods.material_at(points, self.wave.excitation.k)

    def far_field(self, radians: Array) -> Array:
        """The far field F in √length, in the given directions."""
        return self.wave.far_field(radians)

    def samples(self, order: int | None = None) -> Iterator[Samples]:
        """The field on its own mesh."""
        return self.wave.samples()

    def on_mesh(self) -> WaveField:
        """The field as it was solved."""
        return self.wave
