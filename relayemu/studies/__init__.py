"""Curve, coordination and contingency studies."""
