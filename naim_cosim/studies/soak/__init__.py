"""What `naim soak` computes."""
