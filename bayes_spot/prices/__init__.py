"""Files and frames to a checked daily table and its calendar."""
