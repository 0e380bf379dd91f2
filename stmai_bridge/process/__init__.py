"""The Gibbs model and its samplers."""
