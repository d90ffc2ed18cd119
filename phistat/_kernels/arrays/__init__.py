"""Array plumbing: algebra, moments, blocks and threads. It knows no statistics."""
