"""The covariance estimators, one to a file. `kinds` maps ``cov_type`` to them."""
