"""Look inside a shard, and copy its credentials to another as plain JSON."""

from rotation_advisor.advice.recommendation import StandingAdvice
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.rounds import attributes
from rotation_advisor.rounds.history import History


def standing_of(shard, key):
    return next((advice for _, advice in shard.state.credentials([key])), None)


def starts_of(shard, key):
    """Return what the pool rules saw of each of a credential's rounds."""
    view, undated = shard.store.view(shard.store[key]), shard.pools.spec_of.undated(key)
    return attributes.starts(view, shard.rounds(key), undated)


def dumped_credential(shard, key):
    """Return the key's three parts, the events and the advice; or None if it is not held."""
    for history, advice in shard.state.credentials([key]):
        return [*key, history.dump(), advice and list(advice)]
    return None


def dumped_credentials(shard):
    return [dumped_credential(shard, key) for key in shard.store]


def restore_into(shard, credentials, folded=None):
    for *key, events, advice in credentials:
        shard.state.restore(History.load(tuple(key), events), advice and StandingAdvice(*advice))
    shard.state.restore_folded(folded or {})


def pooled(posted, pool):
    """Return the sum of one pool's tables among some `ShardTables`."""
    return LifeTable.total([LifeTable.load(r.tables[pool]) for r in posted if pool in r.tables])
