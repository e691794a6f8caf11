PYTHON ?= python3
BIN := .venv/bin
DATA ?= outputs/data
PROBLEMS ?= setcover cauctions facilities indset

.PHONY: setup test lint demo pretrained

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	touch $@

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: setup
	$(BIN)/python train.py experiment=demo data_dir=$(DATA) hydra.run.dir=outputs/demo/train
	$(BIN)/python evaluate.py experiment=demo data_dir=$(DATA) diver=outputs/demo/train hydra.run.dir=outputs/demo/evaluate

# Rebuilds the shipped divers; `make pretrained PROBLEMS=indset` rebuilds one.
pretrained: setup
	set -e; for problem in $(PROBLEMS); do \
		$(BIN)/python train.py experiment=budget problem=$$problem data_dir=$(DATA) hydra.run.dir=outputs/pretrained/$$problem; \
		cp outputs/pretrained/$$problem/diver.safetensors l2dive/pretrained/$$problem.safetensors; \
	done
