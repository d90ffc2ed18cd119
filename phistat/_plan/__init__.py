"""The plan: it turns a table and the caller's arguments into explicit arguments."""
