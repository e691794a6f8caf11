name: network_design
