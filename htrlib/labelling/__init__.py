"""Making training data: proposing boxes, pairing a photo with its text, saving corrections."""

from htrlib.labelling.proposals import propose_folder, propose_letters, with_proposed_boxes

__all__ = [
    "propose_folder", "propose_letters", "with_proposed_boxes",
]  # fmt: skip
