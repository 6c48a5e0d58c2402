"""Changes to this machine that `setup`, the card and install.sh make. Each keeps a backup."""
