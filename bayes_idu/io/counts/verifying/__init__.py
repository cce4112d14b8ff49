"""What can hardly be right is refused. What the numbers cannot settle is asked about."""
