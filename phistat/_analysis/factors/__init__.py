"""Exploratory factor analysis of a fit's own matrix."""
