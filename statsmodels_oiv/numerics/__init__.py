"""Linear algebra and time-series numerics."""
