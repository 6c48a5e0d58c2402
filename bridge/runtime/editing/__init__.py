"""Checking and saving the patch for the page."""
