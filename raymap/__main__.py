from raymap.cli import main

main()
