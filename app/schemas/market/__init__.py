"""What the desks share: dates, discount and credit curves, and pools of names."""
