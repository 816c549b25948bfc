"""The cell problems of the HMM, which give a_eff and μ_eff."""
