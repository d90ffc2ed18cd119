"""Plots. Every module here loads Matplotlib, so it is imported only when a plot is asked for."""
