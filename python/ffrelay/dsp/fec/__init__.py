"""Forward error correction: each code's encoder, interleaver and decoder."""
