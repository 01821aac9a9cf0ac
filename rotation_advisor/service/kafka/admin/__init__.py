"""What operators do from outside the workers: check, query and publish."""
