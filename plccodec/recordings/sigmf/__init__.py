"""SigMF pairs and archives."""
