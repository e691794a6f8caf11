# @package _global_
# The paper's auctions come from the script of Gasse et al.
problem: {params: {variant: gasse}}
