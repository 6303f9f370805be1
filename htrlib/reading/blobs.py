"""Copies of notebook 08 that classes already hold import `find_blobs` from here."""

from htrlib.blobs import find_blobs

__all__ = ["find_blobs"]
