"""A node's control port, its client, and the loops that run through it."""
