# `make demo` and `make test` need only Python 3.10 or later and a C compiler.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard plccodec/kernels/*.c)

.PHONY: install demo test lint clean

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml setup.py $(KERNELS) $(wildcard plccodec/kernels/*.h)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	touch $@

demo: install
	$(BIN)/python examples/demo.py build/demo

# Many tests start the command, which is far quicker from bytecode.
test: install
	$(BIN)/python -m compileall -q plccodec
	$(BIN)/python -m pytest --quiet --numprocesses auto

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	printf '%s\n' $(KERNELS) | xargs -n 1 -P 2 \
	    $(CC) -std=c99 -O2 -Wall -Wextra -Wpedantic -Wshadow -Wvla -Werror -o /dev/null -c

clean:
	rm -rf $(VENV) build dist plccodec.egg-info plccodec/kernels/*.so
