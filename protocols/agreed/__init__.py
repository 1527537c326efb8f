"""What parties do under an agreement, around the search: find their baselines, and settle the saving."""
