"""Art-Net, sACN and DDP to LED pixel strips. The command is the public surface; these modules are not."""

__version__ = "1.2.0"
