"""What `naim reproduce` computes."""
