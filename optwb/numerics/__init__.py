"""Series, quadrature and compiled kernels. Nothing here knows of landing."""
