"""The one reader of columns, for every kind of table."""
