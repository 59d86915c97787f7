"""The HTTP front end, the web page, the command line, and the stack that `serve` starts."""
