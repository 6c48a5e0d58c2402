"""Which pin and peripheral sends each output, and how fast."""
