"""The core put together. It does no I/O and reads no clock."""

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.advisor.api import Advisor
from rotation_advisor.advisor.assess import summarize
from rotation_advisor.advisor.engine import Engine
from rotation_advisor.advisor.learn import learn
from rotation_advisor.advisor.pools import Gate, Pool, Pools
from rotation_advisor.advisor.shard import Shard
from rotation_advisor.advisor.summary import PoolSummary, Summary
from rotation_advisor.rounds.table import PoolTable

__all__ = [
    "Advice",
    "Advisor",
    "Engine",
    "Gate",
    "Policy",
    "Pool",
    "PoolSummary",
    "PoolTable",
    "Pools",
    "Shard",
    "Summary",
    "learn",
    "summarize",
]
