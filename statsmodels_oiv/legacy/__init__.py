"""Reads what releases 0.1.0 and 0.2.0 stored, in formats 1 and 2. Nothing else knows of them."""
