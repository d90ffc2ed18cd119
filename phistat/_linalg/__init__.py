"""Algebra, moments, blocks, weights, samples and threads. No statistics."""
