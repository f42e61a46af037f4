"""Reading recordings, training and evaluation."""
