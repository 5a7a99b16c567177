class CannotStart(Exception):
    """The message gives the cause and what to do. The command line shows it with no traceback."""
