"""The JSON result and the HTML page."""
