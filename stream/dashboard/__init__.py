"""The web page that shows monitors live, and its server."""
