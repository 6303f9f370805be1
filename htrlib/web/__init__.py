"""The web page: `app.py` has its routes and its server, and `static/` is the page."""
