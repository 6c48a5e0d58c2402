"""Looks at the Pi: its board, boot files and permissions. It only reads."""
