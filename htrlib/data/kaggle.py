"""Find a named data set on this machine, or download it with Kaggle's own client."""

import codecs
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from htrlib.data.archives import check_archive, open_zip
from htrlib.errors import HtrError, notice, progress_bar
from htrlib.files import discard, is_on_drive, make_folder

DATASETS = {
    "iam-words": "nibinv23/iam-handwriting-word-database",
    "iam-sentences": "debadityashome/iamsentences",
    "iam-forms": "bustergone/iam-handwriting-dataset",
    "emnist": "crawford/emnist",
    "english-characters": "dhruvildave/english-handwritten-characters-dataset",
    "prescriptions": "mamun1113/doctors-handwritten-prescription-bd-dataset",
    "capitals": "landlord/handwriting-recognition",
}
EMNIST_PARTS = ("balanced", "bymerge", "byclass", "letters", "digits", "mnist")
# Of these, only some files are needed. The whole sets have gigabytes more.
_FILES = {"iam-forms": ["ascii.tgz"]} | {
    f"emnist#{part}": [f"emnist-{part}-{end}" for end in ("train.csv", "test.csv", "mapping.txt")]
    for part in EMNIST_PARTS
}
_FILES["capitals#test"] = ["written_name_test_v2.csv"] + [
    f"test_v2/test/TEST_{number:04d}.jpg" for number in range(1, 201)
]
_MOST_REQUESTS = 3  # Kaggle answers many requests for single files with status 429
DRIVE_SHARE = 3 * 2**30  # once downloads fill this much of a Drive, further ones stay off it
_SECRETS = ("KAGGLE_API_TOKEN", "KAGGLE_USERNAME", "KAGGLE_KEY")
# `import kaggle` demands a login, but the command lets anyone fetch public data.
# One process takes a command for each file, as it needs a second to start.
_CLIENT = """import json, sys
for arguments in json.load(sys.stdin):
    sys.argv = ["kaggle", *arguments]
    from kaggle.cli import main
    main()
"""


def default_folder() -> Path:
    """Return where downloads land: `datasets/` in a checkout, else the user's cache."""
    for course in (Path.cwd(), Path.cwd().parent):
        if (course / "datasets").is_dir():
            return course / "datasets"
    return Path.home() / ".cache" / "htrlib" / "datasets"


def find_local(name: str, beside: Path | None = None) -> Path | None:
    """Return the folder or zip called `name` in `beside`, HTR_DATA or the download folder."""
    places = [beside, os.environ.get("HTR_DATA"), default_folder(), _local_disk()]
    for place in filter(None, places):
        for path in (Path(place, name), Path(place, f"{name}.zip")):
            if path.exists():
                return path
    return None


def download(name: str, folder: str | os.PathLike[str] | None = None) -> Path:
    """Return the path of a data set, downloading it only if this machine does not have it.

    `name` is one of `DATASETS` or Kaggle's "owner/name". "emnist#digits" is one part.
    The zip is kept in `folder`, which may be on Drive; it is then unpacked on the local disk.
    """
    whole, _, part = name.partition("#")
    whole = next((key for key, address in DATASETS.items() if address == whole), whole)
    files, whole = _FILES.get(f"{whole}#{part}".rstrip("#"), []), whole.replace("/", "--")
    short = f"{whole}-{part}" if part and files else whole
    cache = Path(folder or default_folder()).expanduser()
    # Thousands of small files break Drive's mount, and reading them there is slow.
    home = _local_disk() if is_on_drive(cache) else cache
    if unpacked := next(
        (home / candidate for candidate in (whole, short) if (home / candidate).is_dir()), None
    ):
        return unpacked
    archive = cache / ".downloads" / f"{short}.zip"
    if archive.exists():
        try:
            return _unpack(archive, home / short)
        except _Damaged:  # as Drive leaves an upload that a disconnect cut short
            notice(f"{archive} is damaged, so it is fetched again.")
    if found := find_local(whole, cache) or find_local(short, cache):
        return found
    used = sum(path.stat().st_size for path in archive.parent.glob("*.zip"))
    if home != cache and used > DRIVE_SHARE:
        notice(
            f"Downloads fill {DRIVE_SHARE >> 30} GB of your Drive, so this one is not kept there."
        )
        archive = home / ".downloads" / archive.name
    _fetch(_address(name.partition("#")[0]), archive, files)
    return _unpack(archive, home / short)


def needed_part(name: str) -> str:
    """Return what `download` must fetch for `load_dataset(name)`."""
    whole, _, part = name.partition("#")
    if whole in ("emnist", DATASETS["emnist"]):
        return f"{whole}#{part or EMNIST_PARTS[0]}"
    return name if name in _FILES else whole


class _Damaged(HtrError):
    pass


def _local_disk() -> Path:
    return Path.home() / ".cache" / "htrlib" / "unpacked"


def _address(name: str) -> str:
    address = DATASETS.get(name, name)
    if not re.fullmatch(r"\w[\w-]*/\w[\w-]*", address):
        raise HtrError(
            f"{name}: no such folder, zip or data set. Give a path, put it in the folder that "
            f"HTR_DATA names, or choose from synthetic, {', '.join(DATASETS)} or Kaggle's "
            "owner/name."
        )
    if is_offline():
        raise HtrError(
            f"{name}: not on this machine, and HTR_OFFLINE forbids a download. "
            "Check the path, set HTR_DATA to the folder that holds it, or unset HTR_OFFLINE."
        )
    return address


def _fetch(address: str, archive: Path, files: list[str]) -> None:
    """Make `archive` hold these files of a data set. With none, or one missing, it gets all."""
    # The client resumes a part it finds here. Only a whole zip is moved out.
    partial = archive.with_suffix(".partial")
    make_folder(partial)
    notice(f"Downloading {address} from Kaggle. Its terms are on its Kaggle page.")
    command, singly = ["datasets", "download", address, "--path"], 0 < len(files) <= _MOST_REQUESTS
    commands = [[*command, str(partial / file), "--file", file] for file in files if singly]
    failed, output = _run_client(commands or [[*command, str(partial)]])
    if failed and singly and "404 Client" in output:
        return _fetch(address, archive, [])
    if failed:
        raise HtrError(f"{address}: {_advice(output)}")
    received = partial / f"{address.partition('/')[2]}.zip"
    if singly:
        _gather(files, partial, received)
    if not zipfile.is_zipfile(received):
        shutil.rmtree(partial)
        raise HtrError(f"{address}: what arrived is not a whole zip. Run the command again.")
    if files and not singly:
        received = _part_of(received, files)
    received.replace(archive)
    shutil.rmtree(partial)
    return None


def _gather(files: list[str], partial: Path, target: Path) -> None:
    """Put single files into one zip. Kaggle sends a large one zipped, and a small one as it is."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as gathered:
        for name in files:
            arrived = max((partial / name).iterdir(), key=os.path.getsize)
            if zipfile.is_zipfile(arrived):
                with open_zip(arrived) as inner:
                    arrived = Path(inner.extract(inner.infolist()[-1], partial / "unzipped"))
            gathered.write(arrived, name)


def _part_of(archive: Path, files: list[str]) -> Path:
    """Return a zip of some images, and their rows of a table. Or all, if it lacks one."""
    (table, *images), part = files, archive.with_name("part.zip")
    names = {image.rpartition("/")[2].encode() for image in images}
    with open_zip(archive) as whole, zipfile.ZipFile(part, "w") as kept:
        if not set(files) <= set(whole.namelist()):
            return archive
        header, *rows = whole.read(table).splitlines(keepends=True)
        kept.writestr(table, header + b"".join(row for row in rows if row.split(b",")[0] in names))
        for image in images:
            kept.writestr(image, whole.read(image))
    return part


def _run_client(commands: list[list[str]]) -> tuple[int, str]:
    """Run the client, passing on its progress bar. Return its exit code and all it printed."""
    command = [sys.executable, "-P", "-u", "-c", _CLIENT]
    environment = {**_colab_secrets(), **os.environ, "PYTHONIOENCODING": "utf-8"}
    if (Path.home() / ".kaggle" / "credentials.json").exists():  # from `kaggle auth login`,
        environment.setdefault("KAGGLE_ENABLE_OAUTH", "1")  # which client 2.0.2 ignores unless told
    output, decoder = "", codecs.getincrementaldecoder("utf-8")("replace")
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT, bufsize=0,
    ) as client:  # fmt: skip
        assert client.stdin and client.stdout
        with suppress(BrokenPipeError), client.stdin:  # its output says why it has ended
            client.stdin.write(json.dumps(commands).encode())
        while chunk := client.stdout.read(4096):
            output += (text := decoder.decode(chunk))
            for bar in re.findall(r"\r[^\r\n]*B/s\]", text):
                print(bar, end="", file=sys.stderr, flush=True)
    if "B/s]" in output:
        print(file=sys.stderr)
    return client.returncode, output


def _colab_secrets() -> dict[str, str]:
    secrets = {}
    if on_colab():
        from google.colab import userdata

        for name in _SECRETS:
            # Colab has an error of its own for each of: not set, not shared, no browser.
            with suppress(Exception):
                secrets[name] = userdata.get(name).strip()
    return secrets


def _advice(output: str) -> str:
    sign_in = (
        "Make a token at kaggle.com/settings, and put it in KAGGLE_API_TOKEN (a Colab secret or "
        "an environment variable) or in ~/.kaggle/access_token."
    )
    causes = {
        r"401 Client|Authentication required": f"Kaggle wants a valid login (401). {sign_in}",
        r"403 Client": "Kaggle refuses (403). Check the name, open the data set's page while "
        f"signed in and accept its terms. {sign_in}",
        r"404 Client": "Kaggle has no such data set (404). Check the owner/name on its page.",
        r"429 Client|5\d\d Server": "Kaggle is busy. Wait a few minutes and run the command again.",
        r"No space left": "the disk is full. Free some space and run the command again.",
        r"Connection|Max retries|IncompleteRead|[Tt]imed out|does not match": "no connection "
        "to Kaggle, or it broke. Check the network and run the command again: it goes on from "
        "what has arrived.",
    }
    for pattern, advice in causes.items():
        if re.search(pattern, output):
            return advice
    return f"the Kaggle client failed: {(output.strip().splitlines() or ['no message'])[-1]}"


def _unpack(archive: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    # Unpacked under another name first, so that half a data set is never taken for a whole one.
    with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=target.parent) as scratch:
        folder = Path(scratch, "data")
        try:
            zipfile.ZipFile(archive).close()
            with open_zip(archive) as opened:
                for member in progress_bar(opened.infolist(), "Unpacking", "file"):
                    opened.extract(member, folder)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            discard(archive)
            raise _Damaged(
                f"{archive.name}: damaged, so removed. Run the command again."
            ) from error
        for inner in list(folder.rglob("ascii.tgz")):  # where IAM keeps its writers
            with tarfile.open(inner) as tar:
                check_archive(inner, ((member.name, member.size) for member in tar))
                tar.extractall(inner.with_suffix(""), filter="data")
        folder.replace(target)
    return target


def is_offline() -> bool:
    """Tell whether HTR_OFFLINE forbids downloads."""
    return os.environ.get("HTR_OFFLINE", "") not in ("", "0")


def on_kaggle() -> bool:
    """Tell whether this is one of Kaggle's notebooks."""
    return "KAGGLE_KERNEL_RUN_TYPE" in os.environ


def on_colab() -> bool:
    """Tell whether this is Colab. Kaggle's notebooks have its package too, but not its services."""
    return "google.colab" in sys.modules and not on_kaggle()
