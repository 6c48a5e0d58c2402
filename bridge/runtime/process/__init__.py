"""The running process: its start, its loop, reloads and its end."""
