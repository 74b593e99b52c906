"""What the readers and writers of every file type share."""
