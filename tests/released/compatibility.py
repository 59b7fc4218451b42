"""What a later signature or schema must keep of an earlier one. Each function yields what was lost."""

import math

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
COLLECTING = ("VAR_POSITIONAL", "VAR_KEYWORD")
LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")


def broken_calls(earlier, later):
    """Why a call that was valid would fail, or mean something else. Both are lists of [name, kind, default]."""
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(later)}
    for at, (name, kind, default) in enumerate(earlier):
        if kind in COLLECTING:
            if kind not in [kind for _, kind, _ in later]:
                yield f"{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        else:
            at_now, kind_now, default_now = now[name]
            if kind_now not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{name} has become {kind_now}"
            elif kind in POSITIONAL and at_now != at:
                yield f"{name} has moved"
            if default is not None and default_now != default:
                yield f"the default of {name} is {default_now}, and was {default}"
    known = {name for name, _, _ in earlier}
    for name, kind, default in later:
        if name not in known and kind not in COLLECTING and default is None:
            yield f"{name} is new and has no default"


def broken_keys(earlier, later):
    """Why a scenario file that was valid under one JSON Schema would not be under the other, or mean something else.

    The two are walked side by side, so the names of their definitions do not matter.
    """
    entered = set()

    def compare(old, new, key):
        if (id(old), id(new)) in entered:  # drivers and tables contain themselves
            return []
        entered.add((id(old), id(new)))
        lost = []
        # No default says that the value is worked out, which the schema cannot follow.
        if _is_scalar(old.get("default")) and _is_scalar(new.get("default")) and old["default"] != new["default"]:
            lost.append(f"{key}: the default is {new['default']}, and was {old['default']}")
        for form in _forms(old, earlier):
            attempts = [compare_forms(form, other, key) for other in _forms(new, later) if _covers(other, form)]
            lost += min(attempts, key=len, default=[f"{key}: no longer takes {form.get('const', form.get('type'))}"])
        entered.remove((id(old), id(new)))
        return lost

    def compare_forms(old, new, key):
        lost = [f"{key}: {limit} is stricter" for limit in _stricter_limits(old, new)]
        lost += [f"{key}.{name}: now required" for name in set(new.get("required", ())) - set(old.get("required", ()))]
        inner, inner_now = _inner(old), _inner(new)
        for name, part in inner.items():
            if name in inner_now:
                lost += compare(part, inner_now[name], f"{key}.{name}")
            else:
                lost.append(f"{key}.{name}: gone")
        return lost

    return [loss.removeprefix(".") for loss in compare(earlier, later, "")]


def _is_scalar(value):
    return isinstance(value, str | int | float)


def _forms(node, schema):
    """The alternatives that a node allows, with one for each word of a choice."""
    if "$ref" in node:
        return _forms(schema["$defs"][node["$ref"].rpartition("/")[2]], schema)
    if "anyOf" in node:
        return [form for option in node["anyOf"] for form in _forms(option, schema)]
    if "enum" in node:
        return [{"type": node.get("type"), "const": word} for word in node["enum"]]
    return [node]


def _covers(new, old):
    if "const" in new:
        return "const" in old and new["const"] == old["const"]
    return new.get("type") in (None, old.get("type")) or (old.get("type"), new["type"]) == ("integer", "number")


def _stricter_limits(old, new):
    lower = [limit for limit in LOWER_LIMITS if new.get(limit, -math.inf) > old.get(limit, -math.inf)]
    return lower + [limit for limit in UPPER_LIMITS if new.get(limit, math.inf) < old.get(limit, math.inf)]


def _inner(form):
    """What a mapping or list contains: by key, by position, and under `*` for any name or position."""
    inner = form.get("properties", {}) | dict(enumerate(form.get("prefixItems", ())))
    for keyword, name in ("additionalProperties", "*"), ("items", "*"), ("propertyNames", "(names)"):
        if isinstance(form.get(keyword), dict):
            inner[name] = form[keyword]
    return inner
