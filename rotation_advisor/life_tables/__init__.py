"""Keep each pool's life table up to date as events arrive. `survival` makes estimates from it."""
