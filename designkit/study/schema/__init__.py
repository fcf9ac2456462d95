"""The keys of a study file. A key, once released, keeps its meaning and its default."""
