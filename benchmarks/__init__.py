"""Speed, always as a ratio to a baseline in the same run. Start with ./run benchmark."""
