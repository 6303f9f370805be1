#!/usr/bin/env bash
# Installs htrlib on Colab. Safe to run twice, and needs no restart.
set -euo pipefail
course="$(cd "$(dirname "$0")" && pwd)"
python="${PYTHON:-python3}"

# Hold every installed package at its version. Left alone, pip would upgrade protobuf and
# others underneath the TensorFlow that Colab built against them.
constraints="$(mktemp)"
trap 'rm -f "$constraints"' EXIT
"$python" -m pip list --format=freeze --exclude htrlib >"$constraints"
"$python" -m pip install --quiet --constraint "$constraints" "$course"
echo "htrlib is installed."
