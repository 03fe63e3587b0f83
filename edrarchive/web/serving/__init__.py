"""What the portal and HAPI share: requests, templates, errors and worker processes."""
