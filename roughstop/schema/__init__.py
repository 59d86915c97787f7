"""The request, result and job types, shared by library, API and client. Free of torch."""
