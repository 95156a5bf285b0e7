"""What stands around the relays on a bench: test set, plant and deployment."""
