"""The paper's calibration in three steps, which gives a point estimate."""
