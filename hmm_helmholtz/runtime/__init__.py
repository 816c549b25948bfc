"""The machine: ranks, launchers, progress and limits."""
