"""Aimed Monte Carlo, shells and first contact."""
