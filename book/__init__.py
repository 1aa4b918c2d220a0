"""Builds the book as a static site, from the notebooks' stored outputs. Run by `make docs`."""
