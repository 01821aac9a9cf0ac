"""The topics that the service uses: their names, their settings, and changes to them."""
