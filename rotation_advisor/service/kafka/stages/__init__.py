"""The stages of one step of a worker: route, join, aggregate and learn."""
