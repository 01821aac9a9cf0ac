"""Made-up worlds, in which the truth is known and regret can be measured."""
