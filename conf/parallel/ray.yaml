name: ray
workers: null         # null is all cores of the cluster
address: null         # null is the running cluster
