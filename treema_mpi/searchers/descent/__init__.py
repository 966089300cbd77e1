"""Local descents: where they start, their differences, BFGS and SQP."""
