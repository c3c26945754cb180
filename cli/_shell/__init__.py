"""What every command shares: its options, its messages, its outputs and its exit status."""
