"""Channel files: a reader for each format, and a converter for each form of channel."""
