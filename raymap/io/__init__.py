"""Readers that make a scene, and writers of file formats."""
