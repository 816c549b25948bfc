BIN := .venv/bin

.PHONY: install demo test lint bench validate

install: .venv/.dev

.venv/.%: pyproject.toml constraints.txt scripts/install.sh
	bash scripts/install.sh $*
	touch $@

demo: install
	$(BIN)/hmm-helmholtz solve hmm_helmholtz/examples/paper.toml -o results/paper

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install .venv/.bench
	$(BIN)/python benchmarks/speed.py $(ONLY)

validate: install
	$(BIN)/python -m pytest --numprocesses 2 -m study
	$(BIN)/python benchmarks/error_control.py
	$(BIN)/python benchmarks/model_error.py
	$(BIN)/python benchmarks/seeded.py
