from circ_compile.cli.main import main

main()
