"""What to say of a key or a word that a case does not know."""

import difflib
from collections.abc import Collection

_LEAST_SIMILARITY = 0.7  # below it, a word is more often another than a misspelt one

_COMMON_WORDS = (
    # The words, the key that is meant, and how its value differs.
    ("diameter diam dia d", "radius", "half the diameter"),
    ("r radii", "radius", ""),
    ("diameter diameters axes major_axis minor_axis", "semi_axes", "half the axes"),
    ("radii", "semi_axes", ""),
    ("width height length side sides dimensions", "size", "[width, height]"),
    ("points corners coordinates", "vertices", ""),
    ("position pos offset origin", "center", ""),
    ("angle theta tilt orientation rotate", "rotation", "in degrees"),
    ("type kind geometry form", "shape", ""),
    ("eps epsilon ε eps_r epsilon_r epsr er dk material", "permittivity", ""),
    ("dielectric dielectric_constant relative_permittivity", "permittivity", ""),
    ("n index refractive_index", "permittivity", "the square of the index"),
    (
        "loss loss_tangent tan_delta tand df",
        "permittivity",
        'with the loss in it, as in "200 * (1 + 0.02i)" for tan δ = 0.02',
    ),
    ("eps epsilon ε permittivity host background", "host_permittivity", ""),
    ("eps_host host_eps host_epsilon", "host_permittivity", ""),
    ("n index host_index", "host_permittivity", "the square of the index"),
    ("a pitch spacing constant lattice_constant", "period", ""),
    ("f freq", "frequency", ""),
    ("omega ω angular_frequency", "frequency", 'with its unit, as in "1e10 rad/s"'),
    ("energy", "frequency", 'with its unit, as in "1.5 eV"'),
    ("lambda λ wl lam", "wavelength", ""),
    ("k k0", "wavenumber", "2π/λ"),
    ("theta phi direction incidence incident_angle", "angle", "in degrees"),
    ("step", "count", "the number of values"),
    ("n num points steps", "count", "the number of values"),
    ("from min begin first", "start", ""),
    ("to max end last", "stop", ""),
    ("tol accuracy rtol", "tolerance", ""),
    ("order", "degree", ""),
    ("gamma γ", "damping", ""),
    ("omega_p wp plasma_frequency", "plasma", ""),
    ("eps_inf epsilon_inf", "background", ""),
    ("circle disc cylinder round", "disk", ""),
    ("square box rect", "rectangle", ""),
    ("triangle hexagon", "polygon", ""),
    ("layer plate film sheet wall grating", "slab", ""),
    ("hex", "hexagonal", ""),
    ("substrate eps_substrate substrate_eps", "substrate_permittivity", ""),
    ("source incident", "wave", ""),
    ("units", "unit", ""),
)
_NO_SUCH_KEY = {
    "unit": "move it to the top, before the first table",
    "units": "write unit, at the top, before the first table",
    **dict.fromkeys(
        ("mu", "μ", "mu_r", "permeability", "host_permeability"),
        "only materials with μ = 1 can be computed",
    ),
    **dict.fromkeys(
        ("conductivity", "sigma"),
        "give it in a material table, or add i σ/(ω ε₀) to the permittivity",
    ),
}
_HOMES = {
    "[wave]": ("frequency", "wavelength", "wavenumber", "angle"),
    "[scatterer]": ("thickness",),
    "[domain]": ("substrate_permittivity", "boundary"),
    "[lattice]": ("period", "host_permittivity"),
    "[rod]": ("permittivity", "scaled_permittivity"),
    "[solver]": ("tolerance", "method"),
    "[output]": ("probes", "far_field", "window"),
}


def key_hint(key: str, known: Collection[str]) -> str:
    """The cure for a `key` that is not among those that its table may hold."""
    if key in _NO_SUCH_KEY and key.removesuffix("s") not in known:
        return _NO_SUCH_KEY[key]
    home = next((table for table, keys in _HOMES.items() if key in keys), None)
    if home is None:
        return word_hint(key, known)
    meant = _common_word(key, known)
    return f"it belongs in {home}" + (f"; here, {meant}" if meant else "")


def word_hint(word: str, known: Collection[str]) -> str:
    """The cure for a `word` that is not one of `known`."""
    if meant := _common_word(word, known):
        return meant
    if nearest := difflib.get_close_matches(word, known, n=1, cutoff=_LEAST_SIMILARITY):
        return f"did you mean {nearest[0]!r}?"
    return f"use one of {', '.join(known)}"


def _common_word(word: str, known: Collection[str]) -> str | None:
    for words, key, difference in _COMMON_WORDS:
        if key in known and word in words.split():
            if difference:
                return f"give {key!r}, {difference}"
            return f"did you mean {key!r}?"
    return None
