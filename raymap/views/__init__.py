"""Plots, films and web pages."""
