"""The emulated air between nodes, for `radio loopback`. A real radio needs none of it."""
