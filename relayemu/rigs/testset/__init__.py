"""The test set: plays signals to a running relay in real time, and listens for what it does."""
