"""What `naim calibrate` computes."""
