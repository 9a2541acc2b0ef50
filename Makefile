PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test test-oldest lint docs bench lock

install: .venv/.installed

# ARGS reaches the command, as in `make run ARGS=--exit` or `make test ARGS=tests/market`.
run: install
	$(BIN)/gridclear demo $(ARGS)

# Many tests wait on servers, so three workers keep two cores busy.
# They start many processes, each of which would compile the source again if Python may not cache it.
test: install
	$(BIN)/python -m compileall -q app migrations worker
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# The product's own dependencies are at their lower bounds here. The test tools are the newest that fit.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*(one.replace(">=", "==") for one in project["dependencies"]), sep="\n")' > .venv-oldest/oldest.txt
	.venv-oldest/bin/python -m pip install --quiet --requirement .venv-oldest/oldest.txt --editable ".[dev]"
	.venv-oldest/bin/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the manual's generated tables from the models, routes and commands.
docs: install
	$(BIN)/python -m docs.generate

# The peers get an environment of their own, with the same pinned HiGHS.
bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks.clearing $(ARGS)

.venv-bench/.installed: requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --constraint requirements.lock --editable ".[bench]"
	touch $@

# Pins what pyproject.toml asks for. Pins that still fit are kept, unless ARGS=--upgrade.
lock: | $(BIN)/pip
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --quiet --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"gridclear needs Python 3.11 or newer; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: requirements.lock pyproject.toml | $(BIN)/pip
	@echo "Installing the pinned packages into .venv ..."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	touch $@
