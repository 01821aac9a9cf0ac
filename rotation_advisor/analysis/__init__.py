"""Analysis: what one pool's evidence says about its periods, and with what uncertainty."""
