"""Draw, move, relabel and delete boxes inside a notebook. Every change is saved at once."""

import base64
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import anywidget
import cv2
import traitlets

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
    # Python owns what is shown. The browser only sends requests, each naming its image, so a
    # slow connection can never save one image's boxes into another's file.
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
        self._opened: dict[int, Annotation] = {}
        super().__init__()
        self.on_msg(self._handle)
        self._open(0)

    def _handle(self, _widget: object, request: dict[str, Any], _buffers: object) -> None:
        self.status = ""  # so that the same answer twice still reaches the browser
        try:
            if "boxes" in request:
                self._save(request["index"], request["boxes"])
            else:
                self._open(request["index"] % len(self._images))
        except (HtrError, OSError) as error:
            self.status = f"NOT SAVED: {error}"

    def _xml(self, index: int) -> Path:
        image = self._images[index]
        return self._folder / self._xml_of.get(image, Path(image).with_suffix(".xml"))

    def _open(self, index: int) -> None:
        name = self._images[index]
        page = {"index": index, "count": len(self._images), "name": name}
        try:
            grey = load_image(self._folder / name)
            height, width = grey.shape
            xml = self._xml(index)
            annotation = (
                read_voc(xml) if xml.exists() else Annotation(Path(name).name, width, height)
            )
        except (
            HtrError
        ) as error:  # shown with no picture, so that a damaged file is not overwritten
            self.boxes, self.page, self.status = [], page, str(error)
            return
        self._opened[index] = annotation
        scale = min(1, _LARGEST_SIDE / max(width, height))
        png = cv2.imencode(".png", resize(grey, width * scale, height * scale))[1].tobytes()
        with self.hold_sync():
            self.boxes = [
                {
                    "id": number,
                    "label": item.label,
                    "box": list(item.letter.box),
                    "proposed": bool(item.proposed_by and not item.corrected),
                }
                for number, item in enumerate(annotation.objects)
            ]
            picture = "data:image/png;base64," + base64.b64encode(png).decode()
            self.page = page | {"width": width, "height": height, "picture": picture}
            self.status = ""

    def _save(self, index: int, boxes: list[dict[str, Any]]) -> None:
        opened = self._opened[index]
        objects = []
        for box in boxes:
            label, edges = str(box["label"]), tuple(box["box"])
            old = VocObject(label, edges) if box.get("id") is None else opened.objects[box["id"]]
            if old.letter != (label, edges):
                old = replace(old, label=label, box=edges, corrected=bool(old.proposed_by))
            objects.append(old)
        write_voc(replace(opened, objects=objects), self._xml(index))
        if index == self.page["index"]:
            self.boxes = boxes  # for a browser that reloads and asks what to show
        self.status = f"Saved {len(objects)} boxes to {self._xml(index).name}"
