"""Turns a result into the files of its command.

Each kind of result has a module here, with three functions:

- `write_data(result, folder)` writes its rasters, tables, films and scene files;
- `figures(result)` gives its pictures, as `{file name: matplotlib Figure}`;
- `map_layers(result)` gives the `views.layers.MapLayer` list for the report's zoomable map.
"""
