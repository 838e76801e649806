"""From a posterior's density to its draws."""
