"""From the desk's levels to the bytes of a chain: curve, loss policy, test patterns and current limits."""
