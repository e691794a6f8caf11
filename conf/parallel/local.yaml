name: local
workers: null         # null is all cores
