#!/bin/sh
# Runs a Python command with the kernels built under the address and undefined-behaviour sanitizers.
# Usage: scripts/sanitize.sh python -m pytest tests/engines
set -eu
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT

for source in "$(dirname "$0")"/../plccodec/kernels/*.c; do
    gcc -std=c99 -O2 -g -ffp-contract=off -fno-math-errno -fno-trapping-math -shared -fPIC \
        -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all \
        "$source" -o "$folder/lib$(basename "$source" .c).so" -lm
done

# Python's own allocator would hide overruns of small buffers, and it leaks by design.
PLC_KERNELS=$folder PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
    LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" "$@"
