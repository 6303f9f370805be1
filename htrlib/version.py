"""The version of htrlib."""

VERSION = "0.1.0"
