"""The frozen fit: its options, counts, rows, and how those rows depend on each other."""
