"""What a simulator returns, and how near a prediction of it must be."""
