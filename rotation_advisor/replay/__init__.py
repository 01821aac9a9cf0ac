"""The driver that replays files, in one process or several."""
