"""The goal of listing all optima, and the tests that tell one from another."""
