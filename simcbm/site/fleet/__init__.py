"""Many units that share a crew."""
