"""The link to the web server."""
