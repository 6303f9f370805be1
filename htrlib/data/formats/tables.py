"""Images with a table or a list that gives each one's text."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable

from htrlib.data.archives import File, comparable
from htrlib.data.formats.csv_rows import Row, delimiter_of, read_rows
from htrlib.data.formats.iam import form_of
from htrlib.data.formats.image_index import ImageIndex
from htrlib.data.formats.label_text import names_an_image, read_text
from htrlib.data.formats.lists import rows_of_json, rows_of_records, rows_of_text
from htrlib.data.sample import Sample
from htrlib.data.splits import split_in, split_named
from htrlib.errors import HtrError
from htrlib.text import clean_text

TEXT_HEADERS = (
    "text", "label", "transcription", "transcript", "gt", "ground_truth", "identity",
    "medicine_name", "word", "sentence", "character", "class",
)  # fmt: skip
_IMAGE_HEADERS = ("image", "img", "file", "filename", "file_name", "path", "image_path", "id")
_WRITER_HEADERS = ("writer", "writer_id", "author")
_ROW_READERS: dict[str, Callable[[str, str], list[Row]]] = {
    "csv": read_rows,
    "tsv": read_rows,
    "txt": rows_of_text,
    "json": rows_of_json,
    "jsonl": rows_of_records,
}


def load_tables(files: list[File], problems: list[str]) -> list[Sample]:
    """Return the samples of every table or list that names images among `files`."""
    samples: dict[str, Sample] = {}
    images = ImageIndex(files)
    # A list is looked at only if there is no table: it may be a copy in another tool's format.
    for endings in (("csv", "tsv"), ("jsonl", "json", "txt")):
        for table in (file for file in files if file.suffix in endings):
            for sample in _load_table(table, images, problems):
                if samples.setdefault(sample.name, sample).text != sample.text:
                    raise HtrError(
                        f'{table.path}: "{sample.name}" is labelled both "{sample.text}" and '
                        f'"{samples[sample.name].text}". Correct the wrong one. If each row is a '
                        "part of the image, add the columns xmin, ymin, xmax and ymax."
                    )
        if samples:
            break
    return list(samples.values())


def _load_table(table: File, images: ImageIndex, problems: list[str]) -> list[Sample]:
    is_list = table.suffix not in ("csv", "tsv")
    if is_list and (table.stem in images or not names_an_image(table)):
        return []
    content = read_text(table)
    header, rows = _take_header(_ROW_READERS[table.suffix](content, table.path), images)
    scores: Counter[int] = Counter()
    for _, cells in rows[:500]:
        # A row number can pass for "7.png" without its suffix, so a whole name counts for more.
        scores.update({i: 1 + 2 * ("." in cell) for i, cell in enumerate(cells) if cell in images})
    if not scores:
        return []
    image_column = max(sorted(scores), key=scores.__getitem__)
    text_column = _text_column(table, header, rows, image_column)

    samples, lines = [], content.split("\n")
    mark = "" if is_list else delimiter_of(content).strip("\t|")
    # A spreadsheet may end every row in empty cells. Only a row with more than that stands out.
    lengths = [len(cells) for _, cells in rows if len(cells) > max(image_column, text_column)]
    width = max(len(header), min(lengths, default=0))
    for number, cells in rows:
        row = defaultdict(str, enumerate(cells))
        try:
            if any(cells[len(header) or 2 :]):
                raise HtrError("more cells than columns. Put quotes around a text with a comma.")
            if mark and len(cells) > width:
                is_quoted = (
                    re.search(r'" *[,; ]*$', lines[number - 1]) and row[text_column][-1:] != '"'
                )
                if any(header[text_column + 1 :]) or text_column < image_column:
                    raise HtrError(
                        f'an empty cell too many. Put quotes around a text with a "{mark}".'
                    )
                row[text_column] += mark * (len(cells) - width) * (not is_quoted)
            image = images.named(row[image_column], table)
            if not (text := clean_text(row[text_column])):
                raise HtrError("no text.")
        except HtrError as error:
            problems.append(f"{table.path}, row {number}: {error}")
            continue
        named = dict(zip(header, cells, strict=False))
        writer = next(filter(None, map(named.get, _WRITER_HEADERS)), None)
        split = split_named(named.get("split", "")) or split_in(table.stem)
        split = split or split_named(f"{table.folder}/{image.folder}")
        samples.append(
            Sample(
                comparable(image.path),
                text,
                image,
                writer,
                form_of(image.stem),
                split,
                source=table.path,
            )
        )
    return samples


def _take_header(rows: list[Row], images: ImageIndex) -> tuple[list[str], list[Row]]:
    """Return the header, if one comes before the first image, and the rows under it."""
    for index, (_, cells) in enumerate(rows):
        if any(cell in images for cell in cells):
            break
        names = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
        if len(names) > 1 and {*TEXT_HEADERS, *_IMAGE_HEADERS} & {*names}:
            return names, rows[index + 1 :]
    return [], rows


def _text_column(table: File, header: list[str], rows: list[Row], image_column: int) -> int:
    for name in TEXT_HEADERS:
        if name in header and header.index(name) != image_column:
            return header.index(name)
    if header:
        others = [i for i, name in enumerate(header) if name not in ("", "split", *_WRITER_HEADERS)]
    else:
        others = list(range(min((len(cells) for _, cells in rows if len(cells) > 1), default=0)))
    others = [column for column in others if column != image_column]
    if len(others) != 1:
        raise HtrError(
            f'{table.path}: cannot tell which column holds the text. Name it "text" in a '
            "header row."
        )
    return others[0]
