"""One module for each command, named after it, with a function or Typer group called `command`."""
