"""What people read: verdicts, explanations and the HTML report."""
