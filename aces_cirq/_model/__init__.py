"""What is unknown: channels, parameters, known noise and covariance."""
