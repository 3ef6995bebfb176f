"""The blocks of the framed link, which runs on radios."""
