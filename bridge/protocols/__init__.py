"""Bytes to records and back. A decoder returns a record, None for a packet that is not ours, or raises Malformed."""

SLOTS = 512
MAX_UNIVERSE = 63999


class Malformed(ValueError):
    """A datagram that breaks its protocol."""
