"""Every public results class. They sit above the numbers, tables and plots that they hand out."""
