"""Training the `svm` baseline."""
