"""BER and packet runs, their statistics, and plots."""
