"""Sockets and files to the engine's rows."""
