"""Settings, the pipeline, the verdict, workers and event histories."""
