"""Sockets, and the rules that every listener shares."""
