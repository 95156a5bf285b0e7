"""Steady-state outages, and the overcurrent trips that follow them. Needs the `studies` extra."""
