"""What the commands share: the life of a call, and the delivery of its result."""
