"""Many solves over a grid of parameters, resumable and on any executor."""
