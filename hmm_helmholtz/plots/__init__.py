"""Pictures of problems and results, drawn by matplotlib."""
