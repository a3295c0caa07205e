"""Local processes, and the cluster."""
