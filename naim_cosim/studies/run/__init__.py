"""What `naim run` computes."""
