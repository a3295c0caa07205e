"""Report files, the terminal summary, figures and the HTML page."""
