"""From merged levels to the bytes of each chain: gather, curve, loss policy, test patterns and current limits."""
