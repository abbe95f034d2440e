"""A report in words and as a page. Its members are in `records/`."""
