"""Equation text to syntax trees."""
