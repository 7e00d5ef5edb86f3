"""What the user describes, as checked, immutable data."""
