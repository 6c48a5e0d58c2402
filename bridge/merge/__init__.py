"""Whose levels win, slot by slot."""
