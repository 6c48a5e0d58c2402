"""Who sends each universe, and in what order: late and duplicate packets, source limits and timeouts."""
