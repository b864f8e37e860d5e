"""All that is known of format 1, which pickled private classes and attributes by name."""
