"""Channels, designs and recordings on disk."""
