"""`python -m rtmotion`."""

from rtmotion.cli import main

main()
