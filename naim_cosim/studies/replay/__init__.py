"""What `naim replay` computes."""
