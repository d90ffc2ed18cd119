"""Gaussian models of incomplete rows, fitted by EM."""
