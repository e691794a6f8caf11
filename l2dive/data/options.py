"""The groups of keys that say how data is made. A test holds their defaults to those in conf/."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

SECONDS_FOR_A_LABEL = 20.0


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is expected")
    return value


def _with_slashes(settings: Any) -> Any:
    """{"limits": {"gap": 1}} is SCIP's limits/gap."""
    if not isinstance(settings, dict):
        return settings
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, dict):
            flat |= {f"{name}/{inner}": setting for inner, setting in _with_slashes(value).items()}
        else:
            flat[name] = value
    return flat


Whole = Annotated[int, BeforeValidator(_no_bool), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_no_bool), Field(ge=1)]
Seed = Annotated[Whole, Field(lt=2**30)]
Positive = Annotated[float, BeforeValidator(_no_bool), Field(gt=0, le=1e20)]
Share = Annotated[float, BeforeValidator(_no_bool), Field(ge=0, le=1)]


class Group(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, protected_namespaces=())


class Collect(Group):
    time_limit: Positive = SECONDS_FOR_A_LABEL
    test_time_limit: Positive = 60.0
    emphasis: Literal["default", "lean", "lean_reliable", "lean_cuts"] = "default"
    settings: Annotated[dict[str, bool | int | float | str], BeforeValidator(_with_slashes)] = {}
    searches: bool | None = None
    pool_size: Count = 30
    max_optima: Count = 100
    optima_time_limit: Positive = 10.0
    use_sol_files: bool = True


class Labels(Group):
    solutions: Literal["best", "pool", "optima"] = "pool"
    temperature: Positive = 0.005


class Memory(Group):
    keep: Literal["auto"] | bool = "auto"
    max_instances: Count = 200
    max_mb: Positive = 50.0


class Parallel(Group):
    name: Literal["local", "ray"] = "local"
    workers: Count | None = None
    address: str | None = None


class Limits(Group):
    max_bytes: Count = 2_000_000_000
    max_nonzeros: Count = 50_000_000
