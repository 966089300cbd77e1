"""Working together as ranks: messages, teams, placement and stopping."""
