"""Recordings of samples, as SigMF or raw."""
