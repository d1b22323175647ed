"""The ways to build an instrument from a filter and a forcing term."""
