"""The permutation likelihood, which needs no background: it asks only how places are paired with times."""
