"""How good a model is: error rates, average precision, intervals and error analysis."""

from htrlib.evaluation.average_precision import class_precisions, mean_average_precision
from htrlib.evaluation.line_matching import line_figures
from htrlib.evaluation.metrics import cer, mean_class_accuracy, wer, word_f1

__all__ = [
    "cer", "class_precisions", "line_figures", "mean_average_precision", "mean_class_accuracy",
    "wer", "word_f1",
]  # fmt: skip
