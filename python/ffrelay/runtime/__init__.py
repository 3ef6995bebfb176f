"""All that works around GNU Radio: buffers, lifetime, faults, signals and messages."""
