"""Many ephemerides against many: find the approaches, and judge each as a message."""
