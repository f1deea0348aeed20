"""What the web server does with a request before Django sees it."""
