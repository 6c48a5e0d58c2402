"""One zip with all that a node needs: its patch, the files that it names, and its recordings."""
