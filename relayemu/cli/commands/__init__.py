"""A module per command: a function of its name, or a `register(app)`. Slow imports wait until it runs."""
