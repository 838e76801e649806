"""What a user says of a model: its file, its priors and fixed values, and its regressors."""
