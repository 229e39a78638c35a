"""What damage, noise and a result are."""
