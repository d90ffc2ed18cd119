"""Summaries, their tables and notes, and plots."""
