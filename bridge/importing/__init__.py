"""Patches from the files of other programs: an xLights show, or a WLED configuration."""
