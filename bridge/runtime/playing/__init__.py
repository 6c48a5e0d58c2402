"""The threads that play and record."""
