"""The pseudo-likelihood, which judges each point given the events around it."""
