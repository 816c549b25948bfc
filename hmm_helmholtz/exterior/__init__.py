"""What lies beyond the mesh: the impedance condition, the DtN map and the PML."""
