"""The three nodes, their front ends and their control."""
