"""Mesh files. Each reader gives a `Polygons`, with the faces in the file's own order."""
