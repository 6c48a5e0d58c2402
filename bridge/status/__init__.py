"""Looks at the flow from beside it, and says how it is doing and what is wrong. It changes nothing."""
