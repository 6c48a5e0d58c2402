"""Who has the lights: a test pattern, a recording or the desk. `show.py` alone decides that."""
