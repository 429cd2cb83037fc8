"""What a plan says: its advice, its warnings, its printed page and the text for a protocol."""
