"""Solutions: values at points, reconstruction, norms."""
