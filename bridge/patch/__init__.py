"""From the user's files to index arrays: read, validate, resolve, compile."""
