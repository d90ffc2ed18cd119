"""Formulas: parsed into terms by formulaic, evaluated here, and replayed on new rows."""
