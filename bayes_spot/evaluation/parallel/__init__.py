"""Running a study's tasks on cores or a cluster, and resuming them."""
