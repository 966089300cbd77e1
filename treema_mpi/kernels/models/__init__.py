"""Gaussian processes, and the search for their lowest points."""
