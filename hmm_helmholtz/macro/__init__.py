"""The Helmholtz problem on G with given coefficients, and its error estimate."""
