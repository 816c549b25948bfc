"""The studies that users call: solves, sweeps, cells, bands and designs."""
