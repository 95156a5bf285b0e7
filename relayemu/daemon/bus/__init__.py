"""The process bus: frames in, relays run, GOOSE out. Compiled, on threads of its own, without the GIL."""
