"""Storing what a relay did, and replaying records."""
