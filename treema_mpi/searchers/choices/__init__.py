"""The search among choices, which have no order."""
