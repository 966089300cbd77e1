"""A user's call: its arguments, their checks, and the methods that it can name."""
