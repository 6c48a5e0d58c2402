"""The few things that all parts share."""
