"""The version of htrlib."""

VERSION = "2.0.0"
