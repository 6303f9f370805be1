import numpy as np
import onnx
from onnx import helper, numpy_helper

from htrlib.runs.opening import open_model
from htrlib.training.export import quantised


def test_a_network_whose_only_convolution_is_its_first_keeps_it_as_it_is():
    kernel = np.random.default_rng(0).normal(size=(5, 32, 4, 1)).astype(np.float32)
    nodes = [
        helper.make_node("Conv", ["image", "kernel"], ["map"], "first", strides=[4, 1]),
        helper.make_node("Squeeze", ["map", "axes"], ["columns"], "squeeze"),
        helper.make_node("Transpose", ["columns"], ["logits"], "turn", perm=[0, 2, 1]),
    ]
    image, logits = (
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)
        for name, shape in [("image", [1, 32, None, 1]), ("logits", [1, None, 5])]
    )
    weights = [
        numpy_helper.from_array(kernel, "kernel"),
        numpy_helper.from_array(np.array([3]), "axes"),
    ]
    graph = helper.make_graph(nodes, "reader", [image], [logits], weights)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    small = quantised(model, open_model("crnn").description)
    kinds = [node.op_type for node in small.graph.node]
    assert kinds == ["Conv", "Squeeze", "Transpose"]
