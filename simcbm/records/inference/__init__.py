"""Maximum likelihood for degradation models, and the checks on it. docs/fitting.md gives the method."""
