"""The folder on the card's boot partition, which any laptop can write to, and which sets the node up at boot."""
