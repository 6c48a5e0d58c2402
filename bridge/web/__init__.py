"""The page and the HTTP API. It runs as a process of its own, and knows the bridge only through `link`."""
