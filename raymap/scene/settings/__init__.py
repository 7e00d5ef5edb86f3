"""The sections of the scene file, one module for each."""
