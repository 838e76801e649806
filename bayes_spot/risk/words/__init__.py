"""A risk result in words, rounded figures and tables."""
