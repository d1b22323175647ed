"""The model classes: they wire the steps of the lower layers together."""
