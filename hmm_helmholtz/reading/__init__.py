"""Case files, tables and stored results, as people save them."""
