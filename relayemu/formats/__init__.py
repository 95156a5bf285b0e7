"""Bytes to values and back. No module here opens a socket."""
