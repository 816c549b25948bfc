"""The real bands of a lossless crystal. Lengths are in periods throughout."""
