"""Simulation designs, asymptotic variances and the replication of the papers."""
