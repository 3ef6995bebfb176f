"""Sweeps: an experiment file in, a table and plots out."""
