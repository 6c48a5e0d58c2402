"""The patch in forms that desks and crews read."""
