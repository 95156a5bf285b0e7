"""The protection itself. It knows nothing of sockets, files or clocks."""
