"""Whether the terms of a design move the table as a whole."""
