"""From readings to files. `formats.py` lists them."""
