"""What a good answer is. A goal keeps what the searchers find, and makes the result of it."""
