"""Array kernels. Each gives the same output however its input is cut."""
