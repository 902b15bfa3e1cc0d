"""`python -m naim_cosim` is the command `naim`."""

from naim_cosim.cli.main import main

main()
