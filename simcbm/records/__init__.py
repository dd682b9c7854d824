"""Read inspection records, fit models to them, and advise on each unit."""
