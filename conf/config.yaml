# Every key and its default. Groups and presets, in the order below, are laid over it.
defaults:
  - _self_
  - problem: setcover
  - model/default       # what another model leaves out
  - model: default
  - rule: auto
  - trainer: cpu
  - callbacks: default
  - harness: dive
  - logger: wandb
  - parallel: local
  - lr_grid: null
  - experiment: default
  - optional preset: ${experiment}_${problem}

seed: 0                 # for instances, splits and dives
training_seed: ${seed}  # for the first weights and the order of the batches
data_dir: outputs/data  # the cache of instances, solutions and graphs

problem:
  name: null
  size: small           # tiny, small, medium, large
  params: {}            # generator arguments that replace those of the size
  generator: null       # dotted name of your own generator
  mix: 0.0              # share of training instances with varied size and density
  path: null            # the folder, for problem=files
  valid_share: 0.1      # how a folder without train/ valid/ test/ is split
  test_share: 0.2
  train: 200            # instances in each split; for a folder, the most that are used (null: all)
  valid: 30
  test: 50

collect:
  time_limit: null      # CPU seconds for a training or validation instance; null is 20, or time_limit if that is less
  test_time_limit: 60.0 # CPU seconds for the reference of a test instance
  emphasis: default     # default, lean, lean_reliable or lean_cuts; the lean ones get labels sooner
  settings: {}          # SCIP parameters, laid over the emphasis
  searches: null        # L2Dive helps SCIP, with the solutions so far as its memory; null: for a folder
  pool_size: 30
  max_optima: 100       # limits of the enumeration, for labels.solutions=optima
  optima_time_limit: 10.0
  use_sol_files: true   # take an instance's solution file in place of a solve

labels:
  solutions: pool       # best, pool or optima
  temperature: 0.005    # as a share of the best objective's magnitude

data:
  _target_: l2dive.learning.DiverDataModule
  batch_size: 4         # graphs
  max_batch_size: 400000  # nodes and edges
  memory_mb: 1000       # graphs beyond this stream from disk
  loader_workers: 0
  states: null          # LPs from within dives, for each instance; null is up to 16 by their size
  incumbents: null      # worse solutions of each instance, which teach what to change; null is a third of the states

resume: null            # a checkpoint to go on from
init_from: null         # a diver or a checkpoint whose weights a new training starts from

selection:              # dives on validation instances
  instances: 30         # for choosing the dive settings; 0 skips the choice
  max_dives: 8
  dive_seconds: null    # the most for one dive
  monitor_every: 5      # epochs between dives during training; 0 is never
  monitor_instances: 8

memory:                 # past solutions in the diver file
  keep: auto            # auto: if the variables' names mean something; false keeps your solutions out of the file
  max_instances: 200
  max_mb: 50.0

calibration:            # whole solves of validation instances, which choose what `attach` does
  instances: 6          # 0 leaves the dives alone, in place of SCIP's divers
  time_limit: 20.0      # time_limit replaces it

diver: null             # a path or a pretrained name; null is the problem's pretrained diver
imports: []             # your modules with the network, features, rule or searches that the diver names

# null, from here to the end of `schedule`, is what the diver file recommends.
dives: null
max_depth: null
replace_scip_divers: null
dive:
  max_lp_iterations: null
  direction: null
  model_weight: null
  network_weight: null
  noise: null
  belief_weight: null
  belief_sweeps: null
  batch_above: null
  ask_again: null
  hubs_first: null
  costly_first: null
  doubtful_first: null
  lookahead: null
  finish: null
schedule:
  cut_rounds: null
  after_cuts: null
  searches: null
  time_share: null
  use_network: null
  use_memory: null

tune:
  target: scip          # scip: SCIP's divers, for the tuned arm; diver: when and how long L2Dive dives;
                        # calibration: the last step of train, again
  candidates: [same, beside, again, more]  # for target=diver
  budget: 120           # solver calls in all
  instances: 10         # validation instances for each candidate

instance: null          # for `l2dive solve`
solution: null
scip_params: null       # a .set file of SCIP's parameters: `solve` reads it, and `summary` writes the learned ones
compare: null           # for `l2dive summary`: so many recent records are solved with and without L2Dive
history: null           # a folder of past solves, to which this one is added; it can take the diver's place
time_limit: null        # seconds for `l2dive solve`; for a harness, it replaces harness.time_limit
gap_limit: null         # the relative gap at which whole solves stop, as SCIP's limits/gap
scip_settings: true     # learn SCIP's settings for the family, and use those that a diver or history has learned
workers: 1              # cores for each solve, in `l2dive solve` and the solve harness

limits:
  max_bytes: 2000000000 # of one file, decompressed
  max_nonzeros: 50000000

hydra:
  run:
    dir: outputs/${hydra.job.name}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${hydra.job.name}/sweep_${now:%Y-%m-%d_%H-%M-%S_%f}
  job:
    chdir: false
  callbacks:
    l2dive:
      _target_: l2dive.cli.hydra.Checks
  job_logging:
    formatters:
      plain:
        format: "%(message)s"
    handlers:
      console:
        formatter: plain
        stream: ext://sys.stderr
    root:
      level: WARNING
    loggers:
      l2dive:
        level: INFO
