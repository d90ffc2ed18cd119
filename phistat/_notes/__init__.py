"""Every sentence of a summary's notes. Other rooms make `Note` records, and write no prose."""

from phistat._notes import on_data, on_intervals, on_rows, on_tables
from phistat._notes.note import Note, saved

__all__ = ["Note", "on_data", "on_intervals", "on_rows", "on_tables", "saved"]
