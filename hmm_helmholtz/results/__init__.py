"""What the studies return: plain data that can be pickled."""
