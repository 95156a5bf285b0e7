"""The order in which the phases follow each other."""


def phase_shifts(acb: bool) -> dict[str, float]:
    """The degrees of phases A, B and C in a balanced set."""
    return {"A": 0.0, "B": 120.0 if acb else -120.0, "C": -120.0 if acb else 120.0}
