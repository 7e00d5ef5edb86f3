"""The compiled ray tracer: scene arrays in, path gain or paths out."""
