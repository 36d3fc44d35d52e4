"""The batch and live drivers, which take a job from its input to its sinks."""
