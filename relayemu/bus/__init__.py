"""The process bus: receive, decode, engine and GOOSE, compiled and off the GIL."""
