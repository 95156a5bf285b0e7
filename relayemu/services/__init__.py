"""The station bus. A service is `serve(host)`, an async context manager entered once it is listening.

Services start before the first processing interval, and stop in reverse after the last.
"""
