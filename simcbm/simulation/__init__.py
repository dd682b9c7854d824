"""The event loop, the cost ledger, estimates with their errors, and the workers that share the histories."""
