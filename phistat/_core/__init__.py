"""The estimator, on NumPy arrays: block statistics in, axes and variances out."""
