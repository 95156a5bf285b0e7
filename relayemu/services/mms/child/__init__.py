"""The process that runs every relay's server, on one event loop.

The services are ours. open61850 gives the codecs and the tree of values, by its public names alone.
"""
