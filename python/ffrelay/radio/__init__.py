"""The three nodes, their front ends, and a rehearsal of them all on one computer."""
