best:                   # the epoch that becomes the diver
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  filename: best
  monitor: valid/loss
  enable_version_counter: false
last:                   # where an interrupted run goes on
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  filename: last
  save_on_train_epoch_end: true
  enable_version_counter: false
early_stopping:         # left out while its patience is null
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: valid/loss
  patience: ${model.patience}
learning_rate:
  _target_: pytorch_lightning.callbacks.LearningRateMonitor
  logging_interval: epoch
dive_gap:
  _target_: l2dive.learning.DiveGapMonitor
  every: ${selection.monitor_every}
  instances: ${selection.monitor_instances}
  dive_seconds: ${selection.dive_seconds}
