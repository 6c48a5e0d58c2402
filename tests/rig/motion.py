"""A steady move from a desk, and how evenly a wire shows it."""

import numpy as np

SPEED = 4000  # of the 16-bit level, each second


def level(at_s):
    """Coarse and fine, for one pixel of "rgb16"."""
    return round(at_s * SPEED).to_bytes(2) * 3


def unevenness_ms(times, positions_s):
    """How far the light runs ahead of and behind a straight line, from the 2nd to the 98th percentile."""
    off = np.array(positions_s) - np.polyval(np.polyfit(times, positions_s, 1), times)
    return float(np.ptp(np.percentile(off, [2, 98]))) * 1000
