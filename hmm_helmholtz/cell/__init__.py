"""The cell problems, for one cell and for families of cells."""
