"""A truncated SVD whose memory grows with the columns, not with the rows. Start at `driver`."""
