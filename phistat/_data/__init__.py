"""From the caller's data to a labelled matrix."""
