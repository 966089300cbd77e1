"""Reading and writing tables, as people and their spreadsheets keep them."""
