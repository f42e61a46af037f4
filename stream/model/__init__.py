"""The bundle, its spec, the transforms and the SVM. Arrays in, arrays out."""
