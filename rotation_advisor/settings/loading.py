"""Read the settings from a TOML file and the environment."""

import codecs
import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rotation_advisor.errors import SettingsError, SettingsWarning
from rotation_advisor.settings.base import value_from_text
from rotation_advisor.settings.pools import DEFAULT_POOL
from rotation_advisor.settings.root import Settings

ENV_PREFIX = "ROTATION_ADVISOR_"


def load_settings(
    path: str | os.PathLike[str] | None = None, *, environ: Mapping[str, str] | None = None
) -> Settings:
    """Read a settings file, then let the environment override any value in it.

    `ROTATION_ADVISOR_POOLS__DEFAULT__ROTATION_COST=25` sets `rotation_cost` in `[pools.default]`.

    Args:
        path: The TOML file. Without one, every setting starts at its default.
        environ: Variables to use instead of `os.environ`.

    Raises:
        SettingsError: The file cannot be read, or a key is unknown, or a value is unusable.
    """
    tables = {} if path is None else _read(Path(path))
    in_file = _pool_names(tables)
    for name, text in sorted((os.environ if environ is None else environ).items()):
        # Skip variables that name no section. Kubernetes sets some, such as ROTATION_ADVISOR_PORT.
        named = "__" in name or name[len(ENV_PREFIX) :].lower() in Settings.model_fields
        if name.upper().startswith(ENV_PREFIX) and named:
            _override(tables, name, text, in_file)
    folder = Path() if path is None else Path(path).parent
    try:
        # Validators resolve relative file names against the settings file's folder.
        return Settings.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        where = "the environment" if path is None else f"{path} (or the environment)"
        raise SettingsError(f"bad settings in {where}:\n{_explain(error)}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"the settings file {path} is not UTF-8; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"the settings file {path} is not valid TOML: {error}") from None


def _pool_names(tables: dict[str, Any]) -> list[str]:
    """Return the pool names in a settings file that has not been validated yet."""
    pools, rules = tables.get("pools"), tables.get("pool_rules")
    names = list(pools) if isinstance(pools, dict) else []
    if isinstance(rules, list):
        names += [str(rule["pool"]) for rule in rules if isinstance(rule, dict) and "pool" in rule]
    return names


def _override(tables: dict[str, Any], name: str, text: str, pools: list[str]) -> None:
    """Set the value that one environment variable names. `pools` lists the file's pools."""
    *sections, key = name[len(ENV_PREFIX) :].lower().split("__")
    table = tables
    for section in sections:
        is_pool = table is tables.get("pools")
        known = [*table, *pools] if is_pool else table
        # A variable's name cannot contain a hyphen, so "build_keys" also matches "Build-Keys".
        spelled = next(
            (k for k in known if section in (k.lower(), re.sub(r"\W", "_", k.lower()))), section
        )
        if is_pool and pools and spelled not in (*pools, DEFAULT_POOL):
            warnings.warn(
                f'{name} makes a new pool, "{spelled}", and changes none of those in the settings '
                f"file ({', '.join(dict.fromkeys(pools))})",
                SettingsWarning,
                stacklevel=3,
            )
        table = table.setdefault(spelled, {})
        if not isinstance(table, dict):
            raise SettingsError(f"{name}: {spelled} is a value, not a section")
    table[key] = value_from_text(text)


def _explain(error: ValidationError) -> str:
    lines = []
    for problem in error.errors():
        key = ".".join(str(part) for part in problem["loc"])
        unknown = problem["type"] == "extra_forbidden"
        message = "unknown key" if unknown else problem["msg"].removeprefix("Value error, ")
        lines.append(f"  {key}: {message}")
    return "\n".join(lines)
