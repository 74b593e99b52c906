#!/bin/sh
# Runs a Python command with the kernels built under the address and undefined-behaviour sanitizers.
# Usage: scripts/sanitize.sh python -m pytest tests/engines
set -eu
folder=$(python "$(dirname "$0")/builds.py" sanitized)

# Python's own allocator would hide overruns of small buffers, and it leaks by design.
PLC_KERNELS=$folder PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
    LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" "$@"
