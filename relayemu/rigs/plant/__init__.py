"""A power system in the loop: OpenDSS feeds the relays, and their trips open its breakers."""
