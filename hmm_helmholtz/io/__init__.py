"""Case files in; results, tables, VTK files and pictures out."""
