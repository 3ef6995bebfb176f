"""The frame: its format, finding and decoding it, and sounding."""
