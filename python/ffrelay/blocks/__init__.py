"""Thin GNU Radio blocks around the kernels."""
