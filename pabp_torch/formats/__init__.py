"""Numbers from users' files, whatever wrote them. Nothing here knows of codes."""
