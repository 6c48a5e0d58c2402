"""The whole way from datagrams to frames, joined up. It is given the time, and returns its next deadline."""
