#!/usr/bin/env bash
# Installs htrlib on Colab or Kaggle. Safe to run twice, and needs no restart.
set -euo pipefail
course="$(cd "$(dirname "$0")" && pwd)"
python="${PYTHON:-python3}"

# Hold every installed package at its version. Left alone, pip would upgrade protobuf and
# others underneath the TensorFlow that Colab built against them. Kaggle's onnx is too new
# for Kaggle's protobuf, so pip may choose another.
scratch="$(mktemp -d)"
constraints="$scratch/constraints.txt"
trap 'rm -rf "$scratch"' EXIT
"$python" -m pip list --format=freeze --exclude htrlib --exclude onnx >"$constraints"
if grep -qiE '^tensorflow==2\.1?[0-9]\.' "$constraints"; then
  echo "This runtime's TensorFlow is older than 2.20. On Colab, choose the runtime version"
  echo "2026.07 or later under Runtime > Change runtime type. On Kaggle, choose the latest environment."
  exit 1
fi
"$python" -m pip install --quiet --constraint "$constraints" "$course"

# TensorBoard 2.20 needs pkg_resources, which new versions of setuptools lack. Add that alone.
can_import() { "$python" -c "import $1" 2>/dev/null; }
if ! can_import pkg_resources && ! can_import tensorboard.default; then
  packages="$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')"
  "$python" -m pip install --quiet --target "$scratch" 'setuptools<71' &&
    cp -r "$scratch/pkg_resources" "$packages" || echo "Warning: TensorBoard will not start."
fi
echo "htrlib is installed."
