"""What is run: circuits, flows and settings, and the one reader of users' circuits."""
