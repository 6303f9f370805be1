"""Whether htrlib may use the network."""

import os


def is_offline() -> bool:
    """Tell whether HTR_OFFLINE forbids downloads."""
    return os.environ.get("HTR_OFFLINE", "") not in ("", "0")
