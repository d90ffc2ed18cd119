"""Detection of outlying rows, cells and sites."""
