"""The Heterogeneous Multiscale Method."""
