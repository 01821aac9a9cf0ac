"""Lets `python -m rotation_advisor` stand in for the command."""

from rotation_advisor.cli import main

main()
