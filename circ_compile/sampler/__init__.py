"""The algorithms of König and Tomamichel, under their names."""
