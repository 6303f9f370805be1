"""Fine-tune a shipped reader on 20 lines of one writer, and score that writer's other lines.

It takes the writers with the most lines, and trains on their first 20. The models are thrown away.

python benchmarks/fine_tuning.py iam-lines [SPLIT] [WRITERS] [MINUTES] [MODEL]
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import htrlib
from htrlib.data.formats.whole_images import save_pair
from htrlib.data.splits import select


def main(
    data: str,
    split: str = "test",
    writers: str = "5",
    minutes: str = "1",
    model: str = "line-reader",
) -> None:
    lines, cuts = select(htrlib.load_dataset(data), split), []
    for writer, _ in Counter(line.writer for line in lines).most_common(int(writers)):
        own = [line for line in lines if line.writer == writer]
        with tempfile.TemporaryDirectory() as folder:
            for line in own[:20]:
                save_pair(line.load(), line.text, Path(folder, "lines"))
            start = time.perf_counter()
            htrlib.train(
                model,
                f"{folder}/lines",
                f"{folder}/run",
                start_from=model,
                minutes=float(minutes),
            )
            seconds = time.perf_counter() - start
            before, after = (
                htrlib.evaluate(one, own[20:]).figures["cer"] for one in (model, f"{folder}/run")
            )
        cuts.append(1 - after / before)
        print(
            f"{split} writer {writer}, {len(own) - 20} other lines: CER {before:.2%} before, "
            f"{after:.2%} after {seconds:.0f} s, a cut of {cuts[-1]:.0%}",
            flush=True,
        )
    print(f"mean cut: {np.mean(cuts):.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
