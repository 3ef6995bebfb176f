"""Ways to choose the precoders and the relay filter."""
