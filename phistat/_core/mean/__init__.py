"""The φ-mean of block covariances, and its spectrum."""
