"""Large neighbourhood searches: fix most variables, and let a second SCIP search the rest."""
