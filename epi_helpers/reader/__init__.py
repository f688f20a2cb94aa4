"""A user's own file of counts. `counts.py` has `read_counts`, and lists the steps."""
