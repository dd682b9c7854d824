from simcbm.cli import main

main()
