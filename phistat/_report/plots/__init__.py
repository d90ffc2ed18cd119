"""Plots. Only `methods` may be imported before a plot is asked for: the rest load Matplotlib."""
