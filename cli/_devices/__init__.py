"""What `ketwise devices` draws."""
