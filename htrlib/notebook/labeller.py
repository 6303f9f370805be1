"""Draw, move, relabel and delete boxes inside a notebook. Every change is saved at once."""

import base64
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import anywidget
import cv2
import traitlets

from htrlib.boxes import Letter
from htrlib.data.archives import list_files
from htrlib.data.formats.boxed import Annotation, VocObject
from htrlib.data.formats.voc import pair_voc, read_voc, write_voc
from htrlib.errors import HtrError
from htrlib.pixels import load_image, resize

_LARGEST_SIDE = 1600


class Labeller(anywidget.AnyWidget):
    """Label the images of a folder. An image with no VOC file yet gets `NAME.xml` beside it."""

    _esm = Path(__file__).with_suffix(".js")
    _css = Path(__file__).with_suffix(".css")
    # The file is the truth. The browser only asks for one box of one image to be changed, so
    # neither a second tab nor a slow connection can write over other boxes.
    names: Any = traitlets.List().tag(sync=True)
    page = traitlets.Dict().tag(sync=True)
    boxes: Any = traitlets.List().tag(sync=True)
    status = traitlets.Unicode().tag(sync=True)

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        files = list_files(self._folder)
        self._images = [file.path for file in files if file.is_image]
        if not self._folder.is_dir() or not self._images:
            raise HtrError(
                f"{folder}: not a folder with images in it. Put some there, or unpack it."
            )
        self._xml_of = {image.path: xml.path for xml, _, image in pair_voc(files, [])}
        self._replaced: dict[tuple[int, Letter], VocObject] = {}  # so that an undo restores all
        super().__init__(names=self._images)
        self.on_msg(self._handle)
        self._open(0)

    def _handle(self, _widget: object, request: dict[str, Any], _buffers: object) -> None:
        index, self.status = request["index"] % len(self._images), ""
        try:
            if "old" in request:
                self._change(index, _letter(request["old"]), _letter(request["new"]))
            else:
                self._open(index)
        except (HtrError, OSError) as error:
            self.status = f"NOT SAVED: {error}"
        self.send({"answered": request.get("id")})

    def _xml(self, index: int) -> Path:
        image = self._images[index]
        return self._folder / self._xml_of.get(image, Path(image).with_suffix(".xml"))

    def _annotation(self, index: int) -> Annotation:
        if self._xml(index).exists():
            return read_voc(self._xml(index))
        height, width = load_image(self._folder / self._images[index]).shape
        return Annotation(Path(self._images[index]).name, width, height)

    def _open(self, index: int) -> None:
        try:
            grey = load_image(self._folder / self._images[index])
            objects = self._annotation(index).objects
        except HtrError as error:  # shown with no picture, so that it is not drawn on
            self.boxes, self.page, self.status = [], {"index": index}, str(error)
            return
        (height, width), scale = grey.shape, min(1, _LARGEST_SIDE / max(grey.shape))
        png = cv2.imencode(".png", resize(grey, width * scale, height * scale))[1].tobytes()
        picture = "data:image/png;base64," + base64.b64encode(png).decode()
        with self.hold_sync():
            self.page = {"index": index, "width": width, "height": height, "picture": picture}
            self._show(index, objects)

    def _show(self, index: int, objects: list[VocObject]) -> None:
        if index == self.page["index"]:
            self.boxes = [
                item.letter._asdict() | {"proposed": bool(item.proposed_by and not item.corrected)}
                for item in objects
            ]

    def _change(self, index: int, old: Letter | None, new: Letter | None) -> None:
        """Put one box in another's place. With no `old` it is added, and with no `new` deleted."""
        annotation = self._annotation(index)
        objects, item = annotation.objects, VocObject("", ())
        letters = [*(known.letter for known in objects), None]
        try:
            if old not in letters:
                raise HtrError("that box was changed in another tab. This is how it is now.")
            place = letters.index(old)
            if old:
                item = self._replaced[index, old] = objects.pop(place)
            if new:
                item = replace(item, label=new.label, box=new.box, corrected=bool(item.proposed_by))
                objects.insert(place, self._replaced.get((index, new), item))
            write_voc(annotation, self._xml(index))
            self.status = f"Saved {len(objects)} boxes to {self._xml(index).name}"
        finally:
            self._show(index, self._annotation(index).objects)


def _letter(box: dict[str, Any] | None) -> Letter | None:
    return Letter(str(box["label"]), tuple(box["box"])) if box else None
