"""What any part may use, and knows nothing of the search: messages, text, locks and processes."""
