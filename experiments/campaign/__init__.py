"""What a campaign asks for: its settings, and the cases that they expand to."""
