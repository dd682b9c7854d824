"""What is known of a unit from its readings: the particle filter, and prognosis from survival tables."""
