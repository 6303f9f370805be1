"""How good a model is: error rates, average precision, intervals and error analysis."""

from htrlib.evaluation.analysis import bootstrap_interval
from htrlib.evaluation.metrics import (
    cer,
    class_precisions,
    edit_counts,
    jaro,
    line_figures,
    mean_average_precision,
    mean_cer,
    mean_class_accuracy,
    wer,
    word_f1,
)

__all__ = [
    "bootstrap_interval", "cer", "class_precisions", "edit_counts", "jaro", "line_figures",
    "mean_average_precision", "mean_cer", "mean_class_accuracy", "wer", "word_f1",
]  # fmt: skip
