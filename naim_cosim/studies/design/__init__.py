"""What `naim design` computes."""
