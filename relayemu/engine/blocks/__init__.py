"""Instructions with state, a module each."""
