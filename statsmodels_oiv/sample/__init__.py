"""From formulas and user data to checked arrays."""
