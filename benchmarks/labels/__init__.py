"""The labels of the paper's problems, and the command that packs and unpacks them."""
