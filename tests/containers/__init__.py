"""Runs exported labs with no container engine: namespaces, mounts and users as their files ask."""
