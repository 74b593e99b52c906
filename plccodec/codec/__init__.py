"""The pipelines that join the engines to the container, for streams and for arrays."""
