"""From one plan to the next.

`sequels` finds what became of each unit of the previous plan. From those come the jobs that are `staying` where they
were, the `changes` with their reasons, and the `track_record`. `following_on` puts them in the new plan.
"""
