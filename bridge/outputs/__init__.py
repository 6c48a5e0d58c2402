"""Frames onto wires: the newest whole one, at the wire's pace."""
