"""Steady states, by Newton's method with pseudo-time steps."""
