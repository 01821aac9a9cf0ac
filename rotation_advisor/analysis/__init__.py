"""Analysis: what one pool's evidence says about its periods, and how sure that is."""
