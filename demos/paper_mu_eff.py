"""The paper's first figure: μ_eff over k."""

import numpy as np
from common import paper_problem, save, table
from matplotlib.figure import Figure

import hmm_helmholtz as hh

material = hh.solve_cell(paper_problem().crystal, np.linspace(15, 68, 2000))
k, mu = material.wavenumbers, material.mu_eff
table("mu_eff", {"k": k, "real": mu.real, "imaginary": mu.imag}, show=False)
starts, ends = zip(*material.band_gaps)
resonances = [mode.wavenumber.real for mode in material.resonances]
table("gaps", {"resonance": resonances, "from": starts, "to": ends})

plot = Figure().add_subplot(xlabel="k", ylabel="μ_eff", ylim=(-25, 25))
plot.plot(k, mu.real, label="real")
plot.plot(k, mu.imag, "--", label="imaginary")
for gap in material.band_gaps:
    plot.axvspan(*gap, color="0.87")
save(plot.figure, "mu_eff")
