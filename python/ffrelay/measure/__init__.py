"""BER runs, sweeps and plots."""
