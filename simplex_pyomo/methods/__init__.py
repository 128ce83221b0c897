"""The methods. `settings.METHOD_CLASSES` lists them, and `method.py` has their protocol."""
