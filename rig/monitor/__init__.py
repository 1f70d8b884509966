"""The operator's window. It reads only a session's files, so nothing that it does can touch a recording."""
