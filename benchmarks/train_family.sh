#!/usr/bin/env bash
# usage: benchmarks/train_family.sh FOLDER   (one series of the MIP Workshop 2023 competition)
set -euo pipefail
name=$(basename "$1")
labels=(collect.time_limit=10 collect.dives=2 collect.polish=100)
# With its usual settings SCIP is still among its first cuts on rhs_s1 when the time is up.
[[ $name != rhs_s1 ]] || labels=(collect.time_limit=4 collect.dives=2 collect.emphasis=lean)
python train.py problem=files "problem.path=$1" "${labels[@]}" selection.instances=3 selection.monitor_every=0 time_limit=20 \
    "data_dir=${DATA:-outputs/data}" logger=none "hydra.run.dir=${RUNS:-outputs/benchmarks}/train_$name"
