#!/usr/bin/env bash
# usage: benchmarks/solves.sh PROBLEM...
# A first look at whole solves with the shipped divers: one seed, ten instances, no tuned arm.
set -euo pipefail
runs=${RUNS:-outputs/benchmarks}
for problem in "$@"; do
    python evaluate.py experiment=budget "problem=$problem" problem.test=10 harness=solve harness.seeds=1 \
        "data_dir=${DATA:-outputs/data}" logger=none "hydra.run.dir=$runs/solve_$problem"
    cp "$runs/solve_$problem/results.csv" "benchmarks/results/solve_$problem.csv"
done
