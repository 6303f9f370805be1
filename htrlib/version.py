"""The version of htrlib."""

VERSION = "1.0.0"
