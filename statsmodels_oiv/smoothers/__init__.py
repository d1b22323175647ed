"""Estimators of conditional expectations."""
