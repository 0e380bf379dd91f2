"""The sequential model: its fit, its forecasts, and what it chooses when it is given nothing."""
