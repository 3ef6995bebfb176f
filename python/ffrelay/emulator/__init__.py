"""The air and the rehearsal: nothing that a radio needs."""
