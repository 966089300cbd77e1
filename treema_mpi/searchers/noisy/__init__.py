"""Searching a function whose values are random: CMA-ES, races and fresh repeats."""
