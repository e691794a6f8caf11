#!/usr/bin/env bash
# usage: benchmarks/train_family.sh FOLDER   (one series of the MIP Workshop 2023 competition)
set -euo pipefail
name=$(basename "$1")
labels=(collect.time_limit=4)
# In that time SCIP alone is still among its first cuts on rhs_s1.
[[ $name != rhs_s1 ]] || labels+=(collect.emphasis=lean collect.dives=2)
python train.py problem=files "problem.path=$1" "${labels[@]}" selection.instances=3 selection.monitor_every=0 time_limit=20 \
    "data_dir=${DATA:-outputs/data}" logger=none "hydra.run.dir=${RUNS:-outputs/benchmarks}/train_$name"
