"""Fitting: Gauss-Newton descents, and the error bars that their last Jacobian gives."""
