"""A network as plain data: Keras's description of its layers, for us and for plain Keras.

Keras would import any module that a description names, and call what it finds there. So every
class and function is looked up in the lists below before Keras sees any of it.
"""

import copy
import inspect
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

import keras

from htrlib.models.keras_internals import inputs_of
from htrlib.runs.model_file import KerasLayout

_LAYERS = """
    Activation Add AdditiveAttention AlphaDropout Attention Average AveragePooling1D
    AveragePooling2D AveragePooling3D BatchNormalization Bidirectional CenterCrop Concatenate Conv1D
    Conv1DTranspose Conv2D Conv2DTranspose Conv3D Conv3DTranspose ConvLSTM1D ConvLSTM2D Cropping1D
    Cropping2D Dense DepthwiseConv1D DepthwiseConv2D Dot Dropout EinsumDense ELU Embedding Flatten
    GaussianDropout GaussianNoise GlobalAveragePooling1D GlobalAveragePooling2D GlobalMaxPooling1D
    GlobalMaxPooling2D GroupedQueryAttention GroupQueryAttention GroupNormalization GRU GRUCell
    Identity InputLayer LayerNormalization LeakyReLU LSTM LSTMCell Masking Maximum MaxPooling1D
    MaxPooling2D MaxPooling3D Minimum MultiHeadAttention Multiply Normalization Permute PReLU
    RandomBrightness RandomContrast RandomFlip RandomRotation RandomShear RandomTranslation
    RandomZoom ReLU RepeatVector Rescaling Reshape Resizing RMSNormalization RNN SeparableConv1D
    SeparableConv2D SimpleRNN SimpleRNNCell Softmax SpatialDropout1D SpatialDropout2D
    SpectralNormalization StackedRNNCells Subtract TimeDistributed UnitNormalization UpSampling1D
    UpSampling2D ZeroPadding1D ZeroPadding2D ActivityRegularization
"""
_CLASSES = {
    "keras": "Sequential DTypePolicy FloatDTypePolicy",
    "keras.src.models.functional": "Functional",
    "keras.layers": _LAYERS,
    "keras.initializers": """Constant GlorotNormal GlorotUniform HeNormal HeUniform Identity
        IdentityInitializer LecunNormal LecunUniform Ones Orthogonal OrthogonalInitializer
        RandomNormal RandomUniform TruncatedNormal VarianceScaling Zeros""",
    "keras.regularizers": "L1 L2 L1L2 OrthogonalRegularizer",
    "keras.constraints": "MaxNorm MinMaxNorm NonNeg UnitNorm",
    "keras.src.ops.core": "Cast ConvertToTensor Slice StopGradient Unstack",
}
# All the operations in these are arithmetic. Those that take a function are in `ops.core`.
_OPERATIONS = [f"keras.src.ops.{name}" for name in ("numpy", "nn", "math", "image")]
_OPERATIONS += ["keras.src.activations.activations"]
_PLAIN_DATA = (
    "__keras_tensor__",
    "__tuple__",
    "__slice__",
    "__ellipsis__",
    "__tensor__",
    "__numpy__",
)
_NAMES_A_FUNCTION = ("activation", "initializer", "regularizer", "constraint")
_NOT_ACTIVATIONS = ("get", "serialize", "deserialize")
_NOT_THE_NETWORK = ("name", "dtype", "input_layers", "output_layers")


def describe(model: keras.Model) -> dict[str, Any] | None:
    """Return what `rebuild` needs, or None if the model has code of its own, such as a Lambda."""
    try:
        layers = json.loads(json.dumps(keras.saving.serialize_keras_object(model)))
    except (TypeError, ValueError, NotImplementedError):
        return None
    layers.pop("compile_config", None)
    return None if next(unlisted(layers), None) else layers


def rebuild(layers: dict[str, Any]) -> keras.Model:
    """Return the described model, with fresh weights. Raise ValueError if it is not harmless."""
    if name := next(unlisted(layers), None):
        raise ValueError(f"it names {name}, which is not among the built-in layers that may load")
    # A copy, since Keras empties what it is given.
    return keras.saving.deserialize_keras_object(copy.deepcopy(layers), safe_mode=True)


def unlisted(part: Any) -> Iterator[str]:
    """Yield each class or function, at any depth of a description, that is not on our lists."""
    if isinstance(part, list):
        for item in part:
            yield from unlisted(item)
    elif isinstance(part, dict):
        if ({"class_name", "module", "registered_name"} & part.keys()) and not _is_listed(part):
            name = part.get("config") if part.get("class_name") == "function" else None
            yield f"{part.get('module')}.{name or part.get('class_name')}"[:80]
        for key, value in part.items():
            is_path = isinstance(value, str) and not re.fullmatch(r"\w*", value)
            if (key.endswith(_NAMES_A_FUNCTION) and is_path) or (key == "compile_config" and value):
                yield str(value)[:80]
            yield from unlisted(value)


def outline(model: keras.Model) -> list[dict[str, Any]]:
    """Return each layer's kind, plain settings and inputs: enough to tell what has been changed."""
    steps = list(getattr(model, "operations", None) or model.layers)
    places = {id(step): place for place, step in enumerate(steps)}
    rows = []
    for step in steps:
        row = {"kind": type(step).__name__} | _settings(step)
        row["inputs"] = [places.get(id(source)) for source in inputs_of(step)]
        row["weights"] = [list(weight.shape) for weight in getattr(step, "weights", [])]
        rows.append(row)
    return rows


def first_difference(then: list[dict[str, Any]], now: list[dict[str, Any]]) -> str | None:
    """Say how two outlines differ. A setting that only one Keras version has does not count."""
    for place, (old, new) in enumerate(zip(then, now, strict=False)):
        for key in (key for key in old if key in new and old[key] != new[key]):
            return f"in layer {place} ({old['kind']}), {key} was {old[key]} and is {new[key]}"
    return None if len(then) == len(now) else f"it had {len(then)} layers and has {len(now)}"


def _settings(step: Any) -> dict[str, Any]:
    """Return a layer's settings that are plain numbers and names, and those of a layer it wraps."""
    try:
        config = step.get_config()
    except NotImplementedError:
        return {}
    plain = {
        key: json.loads(json.dumps(value))
        for key, value in config.items()
        if key not in _NOT_THE_NETWORK and _is_plain(value)
    }
    if inner := getattr(step, "forward_layer", None) or getattr(step, "layer", None):
        plain |= {f"its layer's {key}": value for key, value in _settings(inner).items()}
    return plain


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | None)


def _is_listed(part: dict[str, Any]) -> bool:
    module, name = part.get("module"), part.get("class_name")
    if name == "function":
        name = part.get("config")
        is_activation = name in dir(keras.activations) and name not in _NOT_ACTIVATIONS
        is_listed = module == "keras.activations" and is_activation and str(name)[0] != "_"
    elif module is None:
        is_listed = name in _PLAIN_DATA
    elif module in _OPERATIONS:
        kind = vars(sys.modules[module]).get(str(name))
        is_listed = isinstance(kind, type) and issubclass(kind, keras.Operation)
        is_listed = is_listed and kind.__module__ == module
    else:
        is_listed = name in _CLASSES.get(str(module), "").split()
    return is_listed and part.get("registered_name") in (None, name)


def keras_layout(model: keras.Model) -> KerasLayout:
    """Return the model's description as Keras writes it, and which weights each layer has."""
    places = {id(weight): place for place, weight in enumerate(model.weights)}
    layers = []
    for layer in model.layers:
        weights = layer.trainable_weights + layer.non_trainable_weights
        layers.append((layer.name, [places[id(weight)] for weight in weights]))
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
