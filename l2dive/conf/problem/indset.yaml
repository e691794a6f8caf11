name: indset
