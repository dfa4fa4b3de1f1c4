"""The mixture dynamical systems of Liu, Almhana, Choulakian and McGorman."""
