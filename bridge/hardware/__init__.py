"""Facts about boards and chips, and the arithmetic of their wires. Nothing here touches a device."""
