name: files
train: null
valid: null
test: null
