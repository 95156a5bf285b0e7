"""The host: native code, sockets and files."""
