"""Seeded conjunction messages and ephemerides, for the sample data, the tests and the benchmarks.

It shares no code with the package, so that it can check it. Arrays here have the batch first.
"""
