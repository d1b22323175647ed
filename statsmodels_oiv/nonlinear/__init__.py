"""Nonlinear and multi-equation conditional moment restrictions."""
