"""Regression on the components: its design, its estimates, and their errors."""
