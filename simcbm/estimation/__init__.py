"""What is known of a unit from its readings: filters, survival tables, and the one kind of forecast.

A unit's state is its *wear*, which is its level as a share of the way from new to failed, and its *pace*, which is its
unit random effect: the relative wear rate, 1 for the median unit. A *draw* is one weighted model of a posterior.
"""
