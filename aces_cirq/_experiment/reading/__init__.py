"""The one reader of users' circuits, which serves designs, counts, predictions and exports."""
