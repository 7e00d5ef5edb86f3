"""Choosing posts as a partial set cover. It knows no radio and no map. "Architecture" has its glossary."""
