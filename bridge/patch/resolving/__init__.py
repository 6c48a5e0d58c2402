"""From what was written to the model: each segment's pixels and slots, and each supply's pixels."""
