"""Child processes of the API, for work that needs torch or would hold up other requests."""
