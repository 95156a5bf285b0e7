"""The side commands."""
