"""What is known of a unit from its readings: filters, survival tables, and the one kind of forecast."""
