"""A programme of named jobs that keeps a site's shutdowns, budget, crew and spares."""
