"""Find the image that a label means, in a time that does not grow with the data set."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from htrlib.data.archives import File, comparable
from htrlib.data.splits import split_in
from htrlib.errors import HtrError

_MOST_COMPARED = 50  # of the images that are left with one name


class ImageIndex:
    """Names are compared in lower case, with or without their ending."""

    def __init__(self, files: Iterable[File]) -> None:
        self._by_path: dict[str, File] = {}
        self._by_ending: dict[tuple[str, ...], list[File]] = defaultdict(list)
        self._below: dict[tuple[str, str], list[File]] = defaultdict(list)
        self._folders: set[str] = set()  # the whole paths of those with images anywhere below
        self._folder_names: set[str] = set()  # the last names of those that hold images
        for image in (file for file in files if file.is_image):
            self._by_path[comparable(image.path)] = image
            folders, above = _parts(image.folder), _above(image.folder)
            self._folders.update(above)
            self._folder_names.add(folders[0])
            for name in {_parts(image.name)[0], _parts(image.stem)[0]}:
                for count in range(len(folders) + 1):
                    self._by_ending[name, *folders[:count]].append(image)
                for folder in above:
                    self._below[folder, name].append(image)

    def __contains__(self, path: str) -> bool:
        return (_parts(path)[0],) in self._by_ending

    def named(self, path: str, table: File) -> File:
        """Return the image at a path in `table`, though the path is from another machine."""
        if exact := self._by_path.get(f"{table.folder}/{comparable(path)}".lstrip("/")):
            return exact
        name, *folders = parts = _parts(path)
        # A missing "val/7.png" must not be taken for "train/7.png".
        if folders and folders[0] in self._folder_names:
            endings = (self._by_ending.get(tuple(parts[:end])) for end in range(len(parts), 1, -1))
            found = next(filter(None, endings), [])
        else:
            found = self._below.get((table.folder * (table.folder in self._folders), name), [])
        if not found:
            raise HtrError(f'no image "{path}". Fix the name, or add the image.')
        found, split = found[:_MOST_COMPARED], split_in(table.path)
        same_split = [image for image in found if split_in(image.folder) == split] or found
        nearby = [image for image in same_split if image.path.startswith(f"{table.folder}/")]
        best, *others = (
            [file for file in nearby if file.folder == table.folder] or nearby or same_split
        )
        if others:
            raise HtrError(f'"{path}" could be {best.path} or {others[0].path}. Give its folder.')
        return best

    def beside(self, label: File, stated: str) -> File:
        """Return the image of a label file: the nearest one of its name, or of the `stated` one."""
        # Files get renamed after labelling, so the label's own name counts for more.
        for stem in (_parts(label.stem)[0], _parts(Path(comparable(stated)).stem)[0]):
            nearby = (self._below.get((folder, stem)) for folder in _above(label.folder))
            if found := next(filter(None, nearby), None):
                if len(found) > _MOST_COMPARED:
                    found = self._by_ending.get((stem, _parts(label.folder)[0]), found)
                folders = {*label.folder.split("/")}
                return max(
                    found[:_MOST_COMPARED],
                    key=lambda file: (
                        file.folder == label.folder,
                        len(folders & {*file.folder.split("/")}),
                    ),
                )
        raise HtrError(f"{label.path}: no image of that name.")


def _parts(path: str) -> list[str]:
    """Return a path's names in lower case, from the last to the first."""
    return comparable(path).lower().split("/")[::-1]


def _above(folder: str) -> list[str]:
    """Return a folder and those that hold it, up to the data set's own, which is ""."""
    names = folder.split("/") if folder else []
    return ["/".join(names[:count]) for count in range(len(names), -1, -1)]
