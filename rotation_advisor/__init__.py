"""Learn how often to rotate passwords and keys from your own security logs."""
