"""The frame receiver: synchronisation, channel estimation, tracking and decoding."""
