"""What the recipes share."""

from dataclasses import replace
from pathlib import Path

from htrlib import Sample
from htrlib.runs import model_file
from htrlib.runs.opening import list_checkpoints

# Nearly twice as quick on a CPU that has the instructions, and far slower on one that has not.
_CPU = Path("/proc/cpuinfo")
PRECISION = "mixed_bfloat16" if _CPU.exists() and "_bf16" in _CPU.read_text() else "auto"


def drawn(samples: list[Sample], share: float) -> list[Sample]:
    """Return the samples for training, each drawn `share` times in an epoch."""
    return [replace(sample, split="train", share=share) for sample in samples]


def font_files(fonts: Path, *listings: str) -> list[str]:
    """Return the files in the folder `fonts` that lists beside this file name."""
    names = " ".join(Path(__file__).with_name(listing).read_text() for listing in listings).split()
    return [str(next(fonts.rglob(f"{name}-latin-400-normal.woff"))) for name in names]


def save_last(run: Path) -> None:
    """Write the averaged weights of a run's last checkpoint as `last.h5`."""
    last = model_file.load(list_checkpoints(run)[0])
    final = replace(last, arrays=last.arrays | {"weights": last.arrays["average"]}, training={})
    (run / "last.h5").write_bytes(model_file.to_bytes(final.to_share()))
