"""Who sends each universe, in what order, and whose levels win."""
