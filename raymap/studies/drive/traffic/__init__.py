"""A drive in which both ends move: the links among all vehicles, and between them and fixed radios."""
