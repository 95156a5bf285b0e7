"""A quantity at its very pickup must act alike at every angle, though its magnitude is rounded on the way."""

ROUNDING = 1e-12  # of the pickup: values that differ by less are equal
