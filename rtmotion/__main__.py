"""`python -m rtmotion`."""

from rtmotion.cli import main

if __name__ == "__main__":
    main()
