"""The Markov chains that simulate a model."""
