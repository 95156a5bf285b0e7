"""Fixtures for tests that drive relays."""
