"""Scenarios, the parameter search, runs, sweeps and result files."""
