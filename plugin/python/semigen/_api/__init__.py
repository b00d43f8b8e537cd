"""The public functions. They read their arguments, and call the jobs that the commands call."""
