# Every target sets up what it needs in .venv. It takes Python 3.11 or later and a C compiler.
#
#   make demo       image a streamer line from SEG-Y into splsrtm-demo/ (ARGS="marmousi" for another)
#   make test       run the tests (ARGS goes to pytest)
#   make quick      run those that are not marked slow, in under two minutes
#   make lint       ruff on all code, mypy and import-linter on the package
#   make examples   run the README's code, the MPI examples and the paper's experiments
#   make docs       run the tutorials and build the manual in build/docs
#   make bench      run the benchmarks
#   make slurm      run jobs under a private Slurm (needs root and Debian's slurm-wlm)
#
# PYTHON=python3.13 chooses the interpreter that .venv is made from.
# SPLSRTM_QUICK=0 runs the examples and the tutorials at their usual size, in place of tiny models.

PYTHON ?= python3
ARGS ?=
SPLSRTM_QUICK ?= 1
VENV := .venv
BIN := $(VENV)/bin

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test quick lint examples docs bench slurm compiler
.DEFAULT_GOAL := demo

demo: compiler $(VENV)/.with-mpich
	$(BIN)/splsrtm demo $(or $(ARGS),streamer --output splsrtm-demo --overwrite)

test: compiler $(VENV)/.with-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

quick:
	$(MAKE) test ARGS='-m "not slow" $(ARGS)'

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

examples docs: export SPLSRTM_QUICK := $(SPLSRTM_QUICK)
examples docs: export MPLBACKEND := Agg

# The scripts run in an empty build/examples: out of the source tree, with no checkpoint to resume.
examples: compiler $(VENV)/.with-mpich
	@rm -rf build/examples && mkdir -p build/examples
	sed -n '/^```python/,/^```/{/^```/!p;}' README.md > build/examples/readme.py
	cd build/examples && python readme.py && test -s image.png
	@set -e; cd build/examples; \
	for script in $(sort $(wildcard mpi_examples/*.py)); do \
		echo "mpiexec -n 2 python $$script"; mpiexec -n 2 python "../../$$script"; \
	done; \
	for script in $(sort $(wildcard paper/[a-z]*.py)); do \
		echo "mpiexec -n 2 python $$script --estimated-only"; \
		mpiexec -n 2 python "../../$$script" --estimated-only; \
	done

docs: compiler $(VENV)/.with-docs
	@rm -rf docs/generated
	$(BIN)/python -m sphinx -E -W --keep-going -b html docs build/docs

bench: compiler $(VENV)/.with-dev
	$(BIN)/python benchmarks/run.py $(ARGS)

slurm: compiler $(VENV)/.with-mpich
	.ci/slurm $(ARGS)

compiler:
	@printf '#include <math.h>\nint main(void) { return 0; }\n' \
		| $(CC) -fsyntax-only -x c - 2>/dev/null || { \
		echo "No working C compiler ('$(CC)'), which Devito needs to build its kernels. Install one:"; \
		echo "  Debian, Ubuntu: sudo apt install build-essential"; \
		echo "  Fedora, RHEL:   sudo dnf install gcc"; \
		echo "  macOS:          xcode-select --install"; \
		exit 1; } >&2

# pip is the last thing that venv writes, so an interrupted set-up is taken up again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "'$(PYTHON)' is missing or older than 3.11. Install Python 3.11 or later"; \
		echo "and name it, as in: make demo PYTHON=python3.11"; \
		exit 1; } >&2
	@$(PYTHON) -m venv $(VENV) || { \
		echo "'$(PYTHON)' could not make $(VENV). On Debian and Ubuntu: sudo apt install python3-venv"; \
		exit 1; } >&2

# One stamp for each extra of pyproject.toml, redone when that file changes.
$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --editable ".[mpich,$*]"
	@touch $@
