"""The web page: `app.py` has its routes, `server.py` runs them, and `static/` is the page."""
