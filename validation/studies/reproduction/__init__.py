"""The results of van Albada et al. (2009), computed anew and judged."""
