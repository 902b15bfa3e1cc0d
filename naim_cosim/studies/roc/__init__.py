"""What `naim roc` computes."""
