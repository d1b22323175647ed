"""Regressions over many horizons: local projections, and IVX."""
