"""The ways of making solutions, behind one interface."""
