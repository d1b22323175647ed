"""Linear models whose instrument is estimated."""
