"""Delivery periods, the quotes that desks hold for them, and matching expected prices to those."""
