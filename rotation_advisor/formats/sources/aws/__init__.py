"""Amazon Web Services: its logs and reports, and how they name access keys."""
