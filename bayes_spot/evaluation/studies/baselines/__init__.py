"""What an analyst would do without this package."""
