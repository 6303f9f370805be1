"""From a photo or scan to clean, level ink. Start with `clean.py`."""
