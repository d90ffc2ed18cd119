"""Printed summaries."""
