"""`Surface`, and what makes, distributes and refines it."""
