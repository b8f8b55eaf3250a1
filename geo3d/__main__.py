"""``python -m geo3d``."""

from .cli import main

if __name__ == "__main__":
    main()
