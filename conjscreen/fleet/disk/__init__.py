"""What a large screening keeps in temporary files, so that its memory does not grow with its size."""
