PYTHON ?= python3
BIN := .venv/bin
DATA ?= outputs/data
PROBLEMS ?= setcover cauctions facilities indset load_balancing nn_verification routing lot_sizing

# The tests start hundreds of processes, each of which would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup test quick lint figures demo demo-solves pretrained

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	touch $@

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

quick: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not slow"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Fails if a table of the manual, or a figure in the README, differs from the stored results.
figures: setup
	$(BIN)/python -m benchmarks --check

DEMO = experiment=demo problem=lot_sizing data_dir=$(DATA)

# Trains a network from nothing, and compares its dives with the control's and SCIP's.
demo: setup
	$(BIN)/python train.py $(DEMO) hydra.run.dir=outputs/demo/train
	$(BIN)/python evaluate.py $(DEMO) diver=outputs/demo/train hydra.run.dir=outputs/demo/dives

# After `make demo`, this compares whole solves with that diver.
demo-solves: setup
	$(BIN)/python evaluate.py $(DEMO) harness=solve diver=outputs/demo/train hydra.run.dir=outputs/demo/solves

# Rebuilds the shipped divers; `make pretrained PROBLEMS=indset` rebuilds one.
pretrained: $(PROBLEMS:%=pretrained-%)

# A fifth of the size, with as many hosts for each workload: SCIP labels these well in seconds.
TRAIN_load_balancing := $(addprefix problem.params.,workers=200 light_workloads=10 heavy_workloads=2 usual_chance=0.5 unusual_chance=0.05)
TUNE_load_balancing := tune.instances=2
BUDGET = experiment=budget problem=$* data_dir=$(DATA)

trained-%: setup
	$(BIN)/l2dive train $(BUDGET) $(TRAIN_$*) hydra.run.dir=outputs/pretrained/$*

pretrained-%: trained-%
	$(BIN)/l2dive tune $(BUDGET) $(TUNE_$*) tune.target=diver diver=outputs/pretrained/$* hydra.run.dir=outputs/pretrained/$*/tuned
	cp outputs/pretrained/$*/tuned/diver.safetensors l2dive/pretrained/$*.safetensors

# These keep their searches and SCIP's settings; `make calibrated-indset` learns the latter anew.
$(addprefix pretrained-,setcover cauctions facilities indset): pretrained-%: trained-%
	$(BIN)/python -m benchmarks.replace_network outputs/pretrained/$* l2dive/pretrained/$*.safetensors

# These are what `train` makes of 80 instances, with the labels that it would give a user's folder.
$(addprefix pretrained-,routing lot_sizing): pretrained-%: setup
	$(BIN)/l2dive train problem=$* problem.train=70 problem.valid=10 time_limit=5 collect.searches=true collect.time_limit=10 \
		selection.dive_seconds=1 selection.monitor_every=0 data_dir=$(DATA) hydra.run.dir=outputs/pretrained/$*
	cp outputs/pretrained/$*/diver.safetensors l2dive/pretrained/$*.safetensors

# These divers also serve far larger instances, so the small ones choose SCIP's settings and leave the searches alone.
calibrated-%: setup
	$(BIN)/l2dive tune $(BUDGET) tune.target=calibration schedule.time_share=0.6 schedule.use_network=$(or $(NETWORK_$*),true) \
		time_limit=60 tune.instances=$(or $(INSTANCES_$*),4) hydra.run.dir=outputs/pretrained/$*/calibrated
	cp outputs/pretrained/$*/calibrated/diver.safetensors l2dive/pretrained/$*.safetensors

NETWORK_facilities := false
INSTANCES_indset := 8  # Its solving times vary most.
