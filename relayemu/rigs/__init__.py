"""What drives relays: the test set and the plant."""
