"""The price of risk: a return regressed on its conditional variance."""
