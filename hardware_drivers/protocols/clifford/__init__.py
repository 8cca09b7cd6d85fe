"""The Clifford test: product states in, one-qubit measurements out."""
