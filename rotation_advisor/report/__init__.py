"""Output for people: terminal text, explanations and the HTML report."""
