from raymap.cli import run

run()
