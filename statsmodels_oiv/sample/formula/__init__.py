"""From the text of a formula to design matrices, on the sample and on new data."""
