#!/usr/bin/env bash
# Installs plc beside Debian's GNU Radio, NumPy and SciPy, and runs the GNU Radio tests there.
# Arguments go to pytest in their place: `tests` runs all of them on those older libraries.
# It needs: apt-get install gnuradio python3-scipy python3-venv gcc
set -euo pipefail
cd "$(dirname "$0")/.."

venv=build/gnuradio
"${PYTHON:-/usr/bin/python3}" -m venv --system-site-packages "$venv"
# A newer NumPy, which matplotlib would bring, hides the one that GNU Radio was built for.
numpy=$("$venv/bin/python" -c "import numpy; print(numpy.__version__)")
"$venv/bin/python" -m pip install --quiet --editable ".[test]" "numpy==$numpy"
# Without GNU Radio the tests would skip, and so pass.
"$venv/bin/python" -c "from gnuradio import gr; import numpy; print('GNU Radio', gr.version(), 'on NumPy', numpy.__version__)"
"$venv/bin/python" -m pytest --quiet "${@:-tests/gnuradio}"
