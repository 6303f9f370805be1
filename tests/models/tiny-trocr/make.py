"""Make this folder with `transformers`, in an environment of its own that has PyTorch."""

from pathlib import Path

import numpy as np
import torch
import transformers as hf
from PIL import Image
from tokenizers import ByteLevelBPETokenizer

folder, _ = Path(__file__).parent, torch.manual_seed(0)
encoder = hf.ViTConfig(
    hidden_size=12, num_hidden_layers=2, num_attention_heads=3, intermediate_size=20,
    image_size=32, patch_size=8, qkv_bias=False,
)  # fmt: skip
decoder = hf.TrOCRConfig(
    vocab_size=30, d_model=16, decoder_layers=2, decoder_attention_heads=2, decoder_ffn_dim=24,
    max_position_embeddings=12, cross_attention_hidden_size=12,
)  # fmt: skip
config = hf.VisionEncoderDecoderConfig.from_encoder_decoder_configs(encoder, decoder)
model = hf.VisionEncoderDecoderModel(config).eval()
for weight in model.parameters():  # also the biases, which would start at 0
    torch.nn.init.normal_(weight, std=0.7)
model.save_pretrained(folder)
names = ["<s>", "<pad>", "</s>", "<unk>", *"abcdefghijklmnopqrstuvwxyz"]
ByteLevelBPETokenizer({name: n for n, name in enumerate(names)}, []).save_model(str(folder))

grey = np.random.default_rng(0).integers(256, size=(20, 70), dtype=np.uint8)
processor = hf.ViTImageProcessorPil(size={"height": 32, "width": 32})
images = processor(Image.fromarray(grey).convert("RGB"), return_tensors="pt").pixel_values
tokens = torch.tensor([[2, 7, 29, 4, 4, 15]])
with torch.no_grad():
    logits = model(pixel_values=images, decoder_input_ids=tokens).logits
    greedy = model.generate(images, max_new_tokens=12, decoder_start_token_id=2, eos_token_id=2)
np.savez(folder / "expected.npz", grey=grey, tokens=tokens, logits=logits, greedy=greedy)
(folder / "generation_config.json").unlink()
