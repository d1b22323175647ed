"""Results classes, summaries and plots."""
