"""People's files and values, however they were typed or saved."""
