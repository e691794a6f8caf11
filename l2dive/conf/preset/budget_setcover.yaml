# @package _global_
collect: {emphasis: lean}
