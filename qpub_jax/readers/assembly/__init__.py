"""From the rows as they were written to one `Digest`."""
