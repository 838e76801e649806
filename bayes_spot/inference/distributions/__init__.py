"""The spike law and its convolution with a Gaussian, for use in any PyMC model."""
