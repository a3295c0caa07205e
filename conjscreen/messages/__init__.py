"""A batch of messages: measure, judge."""
