"""Algorithms on shapes and rasters, which know no file and no radio."""
