"""Change-data feeds: what each event does to the table that they describe."""
