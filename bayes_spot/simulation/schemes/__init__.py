"""Ways to step the factors through time.

A scheme turns a start and one noise number a day into a path. Paths rise with the noise, so that
shifting the noise tilts them, which importance sampling needs.
"""
