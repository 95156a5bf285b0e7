"""One module per command; each has `register(app)` and imports what is slow only when it runs."""
