"""Compiled code and the memory that it shares with Python."""
