name: cauctions
