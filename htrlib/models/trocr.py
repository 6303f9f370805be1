"""TrOCR (Li and others, 2021): a vision transformer sees the line, and a decoder writes its text.

The layers have the names of the published weights, so that loading those is one short loop.
"""

import json
import os
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers, ops
from PIL import Image

from htrlib.data.kaggle import is_offline
from htrlib.errors import HtrError, cause_of
from htrlib.models.keras_internals import all_layers

Config = dict[str, Any]
Cache = tuple[tf.Tensor, tf.Tensor]  # keys and values, each (batch, heads, places, size)
MOST_TOKENS = 128  # of one line. A decoder that repeats itself would never end
_FIRST_POSITION = 2  # the decoder's table of positions begins with two unused rows
_FILES = ["*.json", "merges.txt", "model.safetensors"]


class Attention(keras.Layer):
    """Multi-head attention, whose keys and values are made apart, so that they can be kept."""

    def __init__(self, size: int, heads: int, names: list[str], has_bias: bool = True) -> None:
        super().__init__()
        self.heads, self.size = heads, size // heads
        self.query, self.key, self.value = (
            layers.Dense(size, use_bias=has_bias, name=name) for name in names[:3]
        )
        self.out = layers.Dense(size, name=names[3])

    def remember(self, x: tf.Tensor) -> Cache:
        return self._by_head(self.key(x)), self._by_head(self.value(x))

    def call(self, x: tf.Tensor, cache: Cache, is_causal: bool = False) -> tf.Tensor:
        keys, values = cache
        queries = self._by_head(self.query(x)) / self.size**0.5
        scores = tf.matmul(queries, keys, transpose_b=True)  # (batch, heads, queries, keys)
        if is_causal:  # the queries are the last of the keys, and none may see a later one
            places = tf.range(tf.shape(keys)[2])
            scores = tf.where(places <= places[-tf.shape(x)[1] :, None], scores, -1e9)
        mixed = ops.transpose(tf.matmul(tf.nn.softmax(scores), values), (0, 2, 1, 3))
        return self.out(ops.reshape(mixed, (tf.shape(x)[0], -1, self.heads * self.size)))

    def _by_head(self, x: tf.Tensor) -> tf.Tensor:
        heads = ops.reshape(x, (tf.shape(x)[0], -1, self.heads, self.size))
        return ops.transpose(heads, (0, 2, 1, 3))


class EncoderBlock(keras.Layer):
    """Each patch looks at all the others. Normalisation comes before each part."""

    def __init__(self, config: Config, name: str) -> None:
        super().__init__()
        size, epsilon = config["hidden_size"], config["layer_norm_eps"]
        parts = ("attention.query", "attention.key", "attention.value", "output.dense")
        names = [f"{name}.attention.{part}" for part in parts]
        heads, has_bias = config["num_attention_heads"], config.get("qkv_bias", True)
        self.attention = Attention(size, heads, names, has_bias)
        self.norms = [_norm(f"{name}.layernorm_{at}", epsilon) for at in ("before", "after")]
        wide, activation = config["intermediate_size"], config["hidden_act"]
        self.widen = layers.Dense(wide, activation, name=f"{name}.intermediate.dense")
        self.narrow = layers.Dense(size, name=f"{name}.output.dense")

    def call(self, x: tf.Tensor) -> tf.Tensor:
        normal = self.norms[0](x)
        x += self.attention(normal, self.attention.remember(normal))
        return x + self.narrow(self.widen(self.norms[1](x)))


class DecoderBlock(keras.Layer):
    """Each token looks at those before it, and then at the image. Normalisation comes after."""

    def __init__(self, config: Config, name: str) -> None:
        super().__init__()
        size, heads = config["d_model"], config["decoder_attention_heads"]
        self.on_text, self.on_image = (
            Attention(size, heads, [f"{name}.{kind}.{x}_proj" for x in ("q", "k", "v", "out")])
            for kind in ("self_attn", "encoder_attn")
        )
        kinds = ("self_attn", "encoder_attn", "final")
        self.norms = [_norm(f"{name}.{kind}_layer_norm") for kind in kinds]
        wide, activation = config["decoder_ffn_dim"], config["activation_function"]
        self.widen = layers.Dense(wide, activation, name=f"{name}.fc1")
        self.narrow = layers.Dense(size, name=f"{name}.fc2")

    def call(self, x: tf.Tensor, image: Cache, past: Cache) -> tuple[tf.Tensor, Cache]:
        keys, values = self.on_text.remember(x)
        past = tf.concat([past[0], keys], axis=2), tf.concat([past[1], values], axis=2)
        x = self.norms[0](x + self.on_text(x, past, is_causal=True))
        x = self.norms[1](x + self.on_image(x, image))
        return self.norms[2](x + self.narrow(self.widen(x))), past


class TrOCR(keras.Model):
    """Takes images, (batch, side, side, 3) from -1 to 1, and the tokens so far, (batch, length).

    Gives the logits of each one's next token, (batch, length, vocabulary).
    """

    def __init__(self, config: Config) -> None:
        super().__init__(name="trocr")
        encoder, decoder = config["encoder"], config["decoder"]
        size, patch, self.side = (encoder[k] for k in ("hidden_size", "patch_size", "image_size"))
        name = "encoder.embeddings"
        self.patch = patch
        self.embed = layers.Dense(size, name=f"{name}.patch_embeddings.projection")
        self.summary_token = self.add_weight((1, 1, size), name=f"{name}.cls_token")
        places = (1, 1 + (self.side // patch) ** 2, size)
        self.places = self.add_weight(places, name=f"{name}.position_embeddings")
        names = [f"encoder.encoder.layer.{n}" for n in range(encoder["num_hidden_layers"])]
        self.encoder = [EncoderBlock(encoder, name) for name in names]
        self.encoder.append(_norm("encoder.layernorm", encoder["layer_norm_eps"]))
        if size != (size := decoder["d_model"]) and not decoder.get("cross_attention_hidden_size"):
            self.encoder.append(layers.Dense(size, name="enc_to_dec_proj"))

        name, words = "decoder.model.decoder", decoder["vocab_size"]
        self.tokens = layers.Embedding(words, size, name=f"{name}.embed_tokens")
        positions = decoder["max_position_embeddings"] + _FIRST_POSITION
        self.positions = layers.Embedding(positions, size, name=f"{name}.embed_positions")
        self.scale = size**0.5 if decoder["scale_embedding"] else 1.0
        is_normalised = decoder.get("layernorm_embedding", True)
        self.norm = _norm(f"{name}.layernorm_embedding") if is_normalised else layers.Identity()
        names = [f"{name}.layers.{number}" for number in range(decoder["decoder_layers"])]
        self.decoder = [DecoderBlock(decoder, name) for name in names]
        self.last = None  # then the table of tokens also turns a vector back into a token
        if not decoder.get("tie_word_embeddings", True):
            self.last = layers.Dense(words, use_bias=False, name="decoder.output_projection")

    def see(self, images: tf.Tensor) -> tf.Tensor:
        """Run the encoder. Return a vector for each patch, (batch, 1 + patches, size)."""
        patches = tf.nn.space_to_depth(images, self.patch)  # each one's pixels in a row
        batch, rows, columns, size = ops.shape(patches)
        x = self.embed(ops.reshape(patches, (batch, rows * columns, size)))
        x = ops.concatenate([ops.tile(self.summary_token, (batch, 1, 1)), x], axis=1) + self.places
        for block in self.encoder:
            x = block(x)
        return x

    def remember(self, patches: tf.Tensor) -> list[Cache]:
        """Return what each block of the decoder needs of the patches' vectors."""
        return [block.on_image.remember(patches) for block in self.decoder]

    def encode(self, images: tf.Tensor) -> list[Cache]:
        return self.remember(self.see(images))

    def decode(
        self, tokens: tf.Tensor, image: list[Cache], past: list[Cache] | None = None
    ) -> tuple[tf.Tensor, list[Cache]]:
        """Return the logits after each of `tokens`, and `past` with their keys and values."""
        past = past or _no_past(image)
        places = _FIRST_POSITION + tf.shape(past[0][0])[2] + tf.range(tf.shape(tokens)[1])
        x, past = self.norm(self.tokens(tokens) * self.scale + self.positions(places)), list(past)
        for number, block in enumerate(self.decoder):
            x, past[number] = block(x, image[number], past[number])
        if self.last:
            return self.last(x), past
        return tf.matmul(x, self.tokens.embeddings, transpose_b=True), past

    def call(self, images: tf.Tensor, tokens: tf.Tensor) -> tf.Tensor:
        return self.decode(tokens, self.encode(images))[0]


class TrOCRReader:
    """A function from the grey pixels of a line to its text, for `read` and `evaluate`."""

    def __init__(self, network: TrOCR, tokenizer: Any, start: int, end: int) -> None:
        self.network, self.tokenizer, self.start, self.end = network, tokenizer, start, end
        self._encode = tf.function(network.encode, autograph=False)
        heads, size = network.decoder[0].on_text.heads, network.decoder[0].on_text.size
        caches = [(tf.TensorSpec([1, heads, None, size]),) * 2] * len(network.decoder)
        signature = [tf.TensorSpec([1, 1], tf.int32), caches, caches]
        self._decode = tf.function(network.decode, signature, autograph=False)

    def prepare(self, grey: np.ndarray) -> np.ndarray:
        """Squeeze a line into the square that TrOCR was trained on, (side, side, 3)."""
        square = Image.fromarray(grey).resize((self.network.side,) * 2, Image.Resampling.BILINEAR)
        return np.asarray(square.convert("RGB"), np.float32) / 127.5 - 1

    def __call__(self, grey: np.ndarray) -> str:
        """Decode greedily. With the cache, each step works on the newest token alone."""
        image, tokens = self._encode(self.prepare(grey)[None]), [self.start]
        past = _no_past(image)
        for _ in range(min(MOST_TOKENS, self.network.positions.input_dim - _FIRST_POSITION)):
            logits, past = self._decode(tf.constant([tokens[-1:]]), image, past)
            tokens.append(int(np.argmax(logits)))
            if tokens[-1] == self.end:
                break
        return str(self.tokenizer.decode(tokens, skip_special_tokens=True)).strip()


def load_trocr(name: str | os.PathLike[str] = "microsoft/trocr-base-handwritten") -> TrOCRReader:
    """Load TrOCR from a folder, or by its name on Hugging Face: 1.3 GB, downloaded once."""
    try:
        from huggingface_hub import snapshot_download
        from safetensors import SafetensorError, safe_open
        from tokenizers import ByteLevelBPETokenizer, Tokenizer
    except ImportError as error:
        raise HtrError(f'TrOCR needs {error.name}. Run pip install ".[trocr]".') from error
    folder = Path(name).expanduser()
    try:
        if not folder.is_dir():
            folder = Path(
                snapshot_download(str(name), allow_patterns=_FILES, local_files_only=is_offline())
            )
    except (OSError, ValueError) as error:
        cause = "HTR_OFFLINE forbids a download" if is_offline() else cause_of(error)
        raise HtrError(
            f"{name}: is no folder, and there is no copy of it here: {cause}."
        ) from error
    try:
        config = json.loads((folder / "config.json").read_bytes())
        decoder = config["decoder"]
        is_learnt = decoder.get("use_learned_position_embeddings", True)
        if config["encoder"]["model_type"] != "vit" or not is_learnt:
            raise ValueError("only a ViT encoder and learnt positions are built here")
        with safe_open(folder / "model.safetensors", "numpy") as file:
            load_weights(network := TrOCR(config), file)
        if (folder / "tokenizer.json").exists():
            tokenizer: Any = Tokenizer.from_file(str(folder / "tokenizer.json"))
        else:
            files = (str((folder / part).resolve(True)) for part in ("vocab.json", "merges.txt"))
            tokenizer = ByteLevelBPETokenizer.from_file(*files)
            tokenizer.add_special_tokens(["<s>", "</s>", "<pad>", "<unk>", "<mask>"])
    except (OSError, ValueError, KeyError, SafetensorError) as error:
        raise HtrError(
            f"{name}: cannot be loaded ({cause_of(error)}). Give a whole copy of a base or large "
            "TrOCR, with config.json, model.safetensors and its tokenizer."
        ) from error
    return TrOCRReader(
        network, tokenizer, decoder["decoder_start_token_id"], decoder["eos_token_id"]
    )


def load_weights(network: TrOCR, file: Any) -> None:
    """Fill a network from an open safetensors file. PyTorch orders a kernel's axes otherwise."""
    network(tf.zeros((1, network.side, network.side, 3)), tf.zeros((1, 1), tf.int32))  # builds it
    for weight in (network.summary_token, network.places):
        weight.assign(file.get_tensor(weight.name))
    for layer in all_layers(network):
        for weight in layer.weights if len(all_layers(layer)) == 1 else ():
            kind = "bias" if weight.name in ("bias", "beta") else "weight"
            array = file.get_tensor(f"{layer.name}.{kind}")
            axes = (2, 3, 1, 0) if array.ndim == 4 else (1, 0)
            array = array.transpose(axes) if weight.name == "kernel" else array
            weight.assign(array.reshape(-1, array.shape[-1]) if array.ndim == 4 else array)


def _no_past(image: list[Cache]) -> list[Cache]:
    return [(keys[:, :, :0], values[:, :, :0]) for keys, values in image]


def _norm(name: str, epsilon: float = 1e-5) -> keras.Layer:
    return layers.LayerNormalization(epsilon=epsilon, name=name)
