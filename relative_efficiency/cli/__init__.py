"""The command line: arguments, users' files and the report. It holds no statistics."""
