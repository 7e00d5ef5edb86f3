"""One question each. Every study returns a result object."""
