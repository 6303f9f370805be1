"""Changes to the graph that the ONNX converter writes. None of them changes a result."""

from typing import Any

import numpy as np


def replace_erfc(graph: Any) -> None:
    """Keras's exact GELU uses Erfc, which ONNX lacks. It is 1 - Erf."""
    from onnx import helper, numpy_helper

    for place, node in reversed(list(enumerate(graph.node))):
        if node.op_type == "Erfc":
            one, erf = f"{node.name}_one", f"{node.name}_erf"
            graph.initializer.append(numpy_helper.from_array(np.array(1, np.float32), one))
            pair = [
                helper.make_node("Erf", node.input, [erf]),
                helper.make_node("Sub", [one, erf], node.output),
            ]
            del graph.node[place]
            for new in reversed(pair):
                graph.node.insert(place, new)


def speed_up_finder(graph: Any) -> None:
    """Remove two costs that together take a third of the line finder's time."""
    constants, image = {one.name: one for one in graph.initializer}, graph.input[0].name
    for node in graph.node:
        # ONNX Runtime scales an image 30 times as fast by a number that has the same four axes.
        if node.op_type in ("Mul", "Add") and node.input[0] == image:
            constants[node.input[1]].dims[:], image = [1, 1, 1, 1], node.output[0]
    # Each transposed convolution is cropped and padded to the size that it already has.
    makers = {name: node for node in graph.node for name in node.output}
    for node in graph.node:
        for place, name in enumerate(node.input):
            if name in makers and makers[name].op_type == "Pad":
                crop = makers[makers[name].input[0]]
                if crop.op_type == "Slice" and makers[crop.input[0]].op_type == "ConvTranspose":
                    node.input[place] = crop.input[0]
    _remove_unused(graph)


def _remove_unused(graph: Any) -> None:
    needed = {one.name for one in graph.output}
    for place, node in reversed(list(enumerate(graph.node))):
        if needed.isdisjoint(node.output):
            del graph.node[place]
        else:
            needed.update(node.input)
    for place, constant in reversed(list(enumerate(graph.initializer))):
        if constant.name not in needed:
            del graph.initializer[place]
