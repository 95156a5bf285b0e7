"""Live relays."""
