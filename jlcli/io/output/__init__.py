"""Writing: destinations, staged files, the transaction, and what every writer shares."""
