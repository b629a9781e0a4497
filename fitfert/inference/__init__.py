"""What any model uses: likelihood, optimiser, sandwich, ties, goodness of fit and saved fits."""
