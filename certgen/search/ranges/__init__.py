"""The search for theorems about all values of some parameters.

It learns from ordinary searches at single points, and then has whole cells proved.
"""
