"""The course of one run on its root, and the executors that need no ranks."""
