"""The process that runs every relay's server. Only this package imports open61850's server.

It overrides private methods of that library, which is why the version is pinned exactly.
"""
