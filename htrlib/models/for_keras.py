"""What plain Keras needs beside the weights to open one of our `.h5` files. We never read it."""

import inspect
import io
import json
import zipfile
from typing import Any

import keras

from htrlib.runs.model_file import KerasLayout


def keras_layout(model: keras.Model) -> KerasLayout:
    """Return the model's description as Keras writes it, and which weights each layer has."""
    places = {id(weight): place for place, weight in enumerate(model.weights)}
    layers = [
        (
            layer.name,
            [
                places[id(weight)]
                for weight in layer.trainable_weights + layer.non_trainable_weights
            ],
        )
        for layer in model.layers
    ]
    try:
        config = keras.saving.serialize_keras_object(model)
        config.pop("compile_config", None)
        text = json.dumps(_without_defaults(config))
    except (TypeError, ValueError, NotImplementedError):  # a custom layer with no `get_config`
        text = ""
    # A Lambda is described by its bytecode, and our files hold no code.
    return KerasLayout("" if "__lambda__" in text else text, keras.version(), layers)


def portable(archive: bytes) -> bytes:
    """Return a `.keras` file that an older Keras, such as Colab's, opens too."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(
                name,
                json.dumps(_without_defaults(json.loads(data))) if name == "config.json" else data,
            )
    return stream.getvalue()


def _without_defaults(part: Any) -> Any:
    """Leave out each argument that has its default: an older Keras may not know it."""
    if isinstance(part, list | tuple):
        return list(map(_without_defaults, part))
    if not isinstance(part, dict):
        return part
    part = {key: _without_defaults(value) for key, value in part.items()}
    package, _, name = str(part.get("module")).partition(".")
    kind = getattr(getattr(keras, name, None), str(part.get("class_name")), None)
    if package == "keras" and isinstance(kind, type) and isinstance(part.get("config"), dict):
        defaults: dict[str, Any] = {}
        for base in reversed(kind.__mro__):
            arguments = inspect.signature(base.__init__).parameters  # type: ignore[misc]
            defaults |= {key: argument.default for key, argument in arguments.items()}
        part["config"] = {
            key: value
            for key, value in part["config"].items()
            if key not in defaults or (type(value), value) != (type(defaults[key]), defaults[key])
        }
    return part
