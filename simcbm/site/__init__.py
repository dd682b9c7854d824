"""Units that share something: a set-up, a visit, a duty or a crew. Start reading at `calendar.py`."""
