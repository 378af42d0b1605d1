"""How the recorder takes messages in, times them and counts them."""
