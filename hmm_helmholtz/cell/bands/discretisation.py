"""The cell's discretisation for the bands, adapted by a coarse comparison.

The first mesh follows the top band's wavelength. At degree p, a band's relative error
is then taken as 2 |k_p − k_{p−1}| / k_p.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.bands.craig_bampton import reduced
from hmm_helmholtz.cell.bands.model import BandModel
from hmm_helmholtz.cell.bands.zone import Zone
from hmm_helmholtz.cell.condensed.discretisation import CellTolerances, meshes_for
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells, Kind
from hmm_helmholtz.cell.periodic import BlochConstraint, periodic_constraint
from hmm_helmholtz.cell.settings import CellSettings
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.fem import resolution
from hmm_helmholtz.fem.adaptivity import adapt
from hmm_helmholtz.fem.degrees import interpolation
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.numbering import dof_coordinates, dof_numbers
from hmm_helmholtz.fem.oscillation import Sampled, sample_material
from hmm_helmholtz.fem.quadrature import Quadrature, isotropic
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.meshing import refine, triangle
from hmm_helmholtz.meshing.cell_mesh import cell_mesh
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.problem.crystal import Crystal, lattice_of, varying_parameters
from hmm_helmholtz.problem.medium import Material, Medium
from hmm_helmholtz.runtime import limits

# the higher needs fewer triangles, but each is dearer
_USUAL_DEGREE, _HIGH_DEGREE = 4, 6
_HIGH_DEGREE_BELOW = 5e-4  # the tolerance from which the high degree is cheaper
_MOST_UNKNOWNS = 100_000  # more reach tighter tolerances, with a larger dense basis
_MOST_GAIN = 300.0  # asked of one round; more saves rounds, but may over-refine
_AIM = 0.4  # of the tolerance, so that Bloch vectors not yet tried meet it too
# At a corner, one degree more removes less than half of the error.
_SAFETY = 2.0
# Of the tolerance, for the reduction. The lower degree's is coarser, so that the
# difference of the two covers this error as well.
_REDUCTION, _LOWER_REDUCTION = 0.003, 0.02
_WEYL_SPARE = 3  # bands; Weyl's law is rough for the lowest


@dataclass(frozen=True, eq=False)
class BandCell:
    """The cell at `position` (1, 2), with its materials at the wavenumber `k`."""

    crystal: Crystal
    position: Array
    polarization: str
    k: float

    @cached_property
    def zone(self) -> Zone:
        """The Brillouin zone of the cell's lattice."""
        return Zone(lattice_of(self.crystal))

    @property
    def _materials(self) -> CellMaterials:
        period = self.crystal.period
        return CellMaterials(self.crystal, Kind.ROD, self.k, period, self.polarization)

    def coarsest_mesh(self, tolerance: float) -> Mesh:
        """A mesh that follows the rod closely enough for the relative `tolerance`."""
        corners = lattice_of(self.crystal).cell
        tolerances = CellTolerances(
            corners=corners, degree=1, field=tolerance, matrix=tolerance
        )
        cells = self._materials.describe(self.position, self.k)
        return next(meshes_for(self._materials, cells, tolerances))[0]

    def permittivity(self, rule: Quadrature) -> Array:
        """Complex ε (triangles, points) at the points of a rule."""
        cell = self._materials.describe(self.position, self.k)
        return self._permittivity(cell, rule.points, rule.mesh.regions == ROD)

    def coefficients(self, rule: Quadrature) -> Sampled:
        """a and m = −ρ in −div(a∇u) = k²ρu, from the real part of ε."""
        materials, in_rod = self._materials, rule.mesh.regions == ROD
        cell = materials.describe(self.position, self.k)

        def material_at(rows: Array, points: Array) -> Material:
            real = self._permittivity(cell, points, in_rod[rows]).real
            return materials.medium.uniform(real + 0j, 1.0)

        return sample_material(rule, material_at, materials.varies(rule.mesh), 1.0)

    def _permittivity(self, cell: Cells, points: Array, in_rod: Array) -> Array:
        a, m = self._materials.material(cell, points, in_rod)
        return -m / a / (self.k * self.crystal.period) ** 2


def rule_on(mesh: Mesh, degree: int) -> Quadrature:
    """The quadrature rule of the form, for elements of `degree`."""
    return Quadrature(mesh, np.arange(len(mesh)), 2 * degree)


@dataclass(frozen=True, eq=False)
class BandDiscretisation:
    """The discretisation of the lowest `count` bands, for a relative `tolerance`."""

    cell: BandCell
    mesh: Mesh
    degree: int
    count: int
    tolerance: float

    @classmethod
    def first(cls, cell: BandCell, count: int, settings: CellSettings) -> Self:
        """The first discretisation: on the `settings`' mesh, or else the coarsest."""
        tolerance = settings.tolerance
        usual = _HIGH_DEGREE if tolerance < _HIGH_DEGREE_BELOW else _USUAL_DEGREE
        degree = settings.degree or usual
        if degree < 2:
            raise InputError("bands need a degree of 2 or more; raise it")
        if settings.divisions:
            parameters = varying_parameters(cell.crystal, cell.position)[0]
            curving = Curving.for_tolerance(tolerance)
            fixed = settings.size, settings.divisions
            mesh = cell_mesh(cell.crystal, parameters, degree, curving, *fixed)
        else:
            mesh = cell.coarsest_mesh(tolerance)
            if size := settings.size:
                unknowns = (degree / size) ** 2
                cure = "raise cell_size"
                limits.check_unknowns(unknowns, "the bands", cure, _MOST_UNKNOWNS)
                mesh = refine.limited(mesh, size, periodic=True)
        return cls(cell, mesh, degree, count, tolerance)

    def guessed(self) -> Self:
        """A copy, refined for the top band's wavelength and at the corners."""
        rule = rule_on(self.mesh, self.degree)
        real = self.cell.permittivity(rule).real
        top = 4 * np.pi * (self.count + _WEYL_SPARE) / (rule.weights * real).sum()
        # An eigenvalue's error is the square of its mode's.
        size = resolution.element_size(1, 0, self.degree - 1, self.tolerance**0.5)
        sizes = size / np.sqrt(top * real.max(axis=1))
        mesh = refine.limited(self.mesh, sizes, periodic=True)
        if Medium(self.cell.crystal, self.cell.polarization).kinks:
            rounds = resolution.corner_rounds(self.degree, self.tolerance)
            mesh = refine.graded(mesh, rounds, periodic=True)
        return replace(self, mesh=mesh)

    @cached_property
    def model(self) -> BandModel:
        """The bands at the full degree."""
        return self._model(self._matrices, self.degree, _REDUCTION)

    @cached_property
    def lower(self) -> BandModel:
        """The bands at one degree less, and with the perturbed coefficients."""
        embedding, matrices = interpolation(*self._numberings), self._matrices
        if self.sampled.perturbation is not None:
            matrices = self._assembled(self.sampled.perturbed)
        matrices = [(embedding.T @ each @ embedding).tocsr() for each in matrices]
        return self._model(matrices, self.degree - 1, _LOWER_REDUCTION)

    def estimated(self, vector: Array) -> Array:
        """The wavenumbers at a Bloch vector and their relative errors (2, count)."""
        full = self.model.wavenumbers(vector)
        change = abs(self.lower.wavenumbers(vector) - full)
        return np.array([full, _SAFETY * change / np.where(full > 0, full, 1)])

    def adapted(self, vectors: Array) -> Self:
        """A copy, refined towards the tolerance at the Bloch `vectors` (n, 2)."""
        aim = _AIM * max(self.tolerance, resolution.TIGHTEST)

        def estimated(own: Self) -> tuple[Array, float]:
            errors = np.array([own.estimated(vector)[1] for vector in vectors])
            return errors, errors.max()

        def finer(own: Self, errors: Array) -> Self | None:
            shares = own.shares(vectors[errors.argmax(axis=0)], errors.max(axis=0))
            gain = min(2 * errors.max() / aim, _MOST_GAIN)
            step = resolution.refinement(gain, self.degree - 1, own.sampled.has_kink)
            mesh = refine.adapted(own.mesh, shares, *step, periodic=True)
            most: float = _MOST_UNKNOWNS
            if own.sampled.has_jump:
                most = resolution.most_unknowns_at_jumps()
            if mesh.unknowns(self.degree) > most or len(mesh) == len(own.mesh):
                return None
            return replace(own, mesh=mesh)

        return adapt(self, estimated, finer, aim)[0]

    def shares(self, vectors: Array, errors: Array) -> Array:
        """Each triangle's part in the `errors` (count,), each at its own vector.

        It goes by the energy of what the lower degree cannot follow of the mode.
        """
        rule = rule_on(self.mesh, self.degree)
        weights = rule.weights * self.sampled.material.a.real
        down = triangle.basis(self.degree, triangle.nodes(self.degree - 1))
        up = triangle.basis(self.degree - 1, triangle.nodes(self.degree))
        shares = np.zeros(len(self.mesh))
        for band, (vector, error) in enumerate(zip(vectors, errors)):
            ks, modes = self.model.modes(vector, band + 1)
            mode = self.model.field(modes[:, band])
            nodal = mode.values
            unresolved = Field(self.mesh, nodal - nodal @ (up @ down).T)
            energies = (weights * abs(rule.jet(unresolved)[1:]) ** 2).sum(axis=(0, 2))
            squares = abs(rule.jet(mode)) ** 2
            squares[0] *= ks[band] ** 2
            energies += self.sampled.missed_energy(rule, squares)
            shares += error * energies / (energies.sum() + np.finfo(float).tiny)
        return shares

    @property
    def _numberings(self) -> list[Array]:
        return [dof_numbers(self.mesh, self.degree - less) for less in (0, 1)]

    @cached_property
    def sampled(self) -> Sampled:
        """The coefficients, sampled on the mesh."""
        return self.cell.coefficients(rule_on(self.mesh, self.degree))

    @cached_property
    def _matrices(self) -> list[Any]:
        return self._assembled(self.sampled.material)

    def _assembled(self, material: Material) -> list[Any]:
        """The stiffness matrix K and the mass matrix M."""
        parts = isotropic(material.a, 0), isotropic(0, -material.m)
        matrices = [assemble_serial(self.mesh, self.degree, part) for part in parts]
        return [matrix.real.copy() for matrix in matrices]

    def _model(self, matrices: list[Any], degree: int, share: float) -> BandModel:
        mesh, dofs = self.mesh, dof_numbers(self.mesh, degree)
        cells, sides = mesh.boundary()
        border = np.unique(dofs[cells[:, None], triangle.edge_nodes(degree)[sides]])
        constraint, is_master = periodic_constraint(mesh, dofs)
        periodic = constraint[border][:, border[is_master[border]]].toarray()
        bloch = BlochConstraint(dof_coordinates(mesh, dofs)[border], periodic)
        accuracy = share * max(self.tolerance, resolution.TIGHTEST)
        pencil = reduced(matrices[0], matrices[1], border, self.count, accuracy)
        zone = self.cell.zone
        return BandModel(zone, self.count, mesh, dofs, bloch, pencil)
