"""From any container to a checked, labelled matrix."""
