"""Linear models on the instruments as given, and what every linear model shares."""
