"""Tests, confidence sets and diagnostics, on plain arrays."""
