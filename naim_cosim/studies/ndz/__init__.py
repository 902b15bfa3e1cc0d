"""What `naim ndz` computes."""
