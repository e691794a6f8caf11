_target_: l2dive.problems.Folder
name: files
train: null
valid: null
test: null
