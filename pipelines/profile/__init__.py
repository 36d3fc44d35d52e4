"""The `profile` command's job, its stored form, and what it shows."""
