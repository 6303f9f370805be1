"""Data sets: downloading, one reader for each format, splits, synthetic writing, batches."""
