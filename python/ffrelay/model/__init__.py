"""The link, a design and their metrics. NumPy and SciPy only."""
