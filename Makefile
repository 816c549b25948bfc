BIN := .venv/bin

.PHONY: install demo test test-long lint docs bench validate

install: .venv/.dev

.venv/.%: pyproject.toml constraints.txt scripts/install.sh
	bash scripts/install.sh $*
	touch $@

demo: install
	$(BIN)/hmm-helmholtz solve hmm_helmholtz/examples/paper.toml -o results/paper
	$(BIN)/hmm-helmholtz solve hmm_helmholtz/examples/prism.toml -o results/prism

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

test-long: install
	$(BIN)/python -m pytest --numprocesses 2 -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Built afresh, since only a page that is read has its links checked.
docs: install .venv/.docs
	rm -rf build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs \
		--doctree-dir build/doctrees . build/site

bench: install .venv/.bench
	$(BIN)/python benchmarks/speed.py $(ONLY)
ifndef ONLY
	$(BIN)/python benchmarks/error_time.py
	$(BIN)/python benchmarks/bands.py
endif

validate: test-long
	$(BIN)/python -m pytest --numprocesses 2 -m study
	$(BIN)/python benchmarks/error_control.py
	$(BIN)/python benchmarks/model_error.py
	$(BIN)/python benchmarks/seeded.py
	$(BIN)/python benchmarks/published.py
	$(BIN)/python scripts/lower_bounds.py
