"""What all three packages need: atomic writes, text decoding and compilation."""
