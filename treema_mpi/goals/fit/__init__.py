"""The goal of a fit: the lowest sum of squares, with its error bars."""
