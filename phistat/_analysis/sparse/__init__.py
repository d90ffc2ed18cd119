"""Components that are made of a few variables each."""
