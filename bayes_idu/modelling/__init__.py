"""What methods share: their contract, and the pieces that several models are built from."""
