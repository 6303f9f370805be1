"""Making training data: proposing boxes, pairing a photo with its text, saving corrections."""

from htrlib.labelling.proposals import propose_folder, propose_letters

__all__ = [
    "propose_folder", "propose_letters",
]  # fmt: skip
