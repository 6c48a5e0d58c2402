"""The sizes that DMX and its network protocols fix."""

SLOTS = 512
MAX_UNIVERSE = 63999
MAX_PORT_ADDRESS = 0x7FFF  # Art-Net's last


def artnet_notation(port_address: int) -> str | None:
    """Net:Sub-Net:Universe, or None where Art-Net cannot reach."""
    if not 0 <= port_address <= MAX_PORT_ADDRESS:
        return None
    return f"{port_address >> 8}:{port_address >> 4 & 15}:{port_address & 15}"
