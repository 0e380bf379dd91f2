"""The likelihood itself, maximised by simulating the model."""
