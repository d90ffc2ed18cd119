"""A few components of a large or sparse matrix, without its other axes."""
