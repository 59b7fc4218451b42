"""Write docs/reference/scenario.md from the schema: python -m scripts.build_reference"""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from multistate.spec.scenario import Scenario

PAGE = Path(__file__).resolve().parent.parent / "docs/reference/scenario.md"
HEAD = """# Scenario reference

This page is made from the schema by `python -m scripts.build_reference`. Counts are per year and rates per
person-year, whatever the step. Unknown keys are errors. A [Source](#source) may be just a path, and a
[Driver](#driver) just a number.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "mapping", "array": "list"}
FEWEST_SHARED = 3
"""Keys that a part has in common with an earlier one, from which it refers to that instead of repeating them."""


def kinds(entry: dict[str, Any], found: list[str]) -> list[str]:
    """Words for what a key may be. Parts that it refers to are added to `found`."""
    if "$ref" in entry:
        name = entry["$ref"].rsplit("/")[-1]
        if name not in found:
            found.append(name)
        return [f"[{name.split('__')[-1]}](#{name.split('__')[-1].lower()})"]
    if "anyOf" in entry:
        words = list(dict.fromkeys(word for option in entry["anyOf"] for word in kinds(option, found)))
        return [word for word in words if word.startswith("[")] if words[0].startswith("[") else words
    if "enum" in entry or "const" in entry:
        return [f"`{value}`" for value in entry.get("enum", [entry.get("const")])]
    inner = entry.get("items") or entry.get("additionalProperties")
    kind = entry.get("type", "null")
    if isinstance(inner, dict) and (parts := kinds(inner, found)):
        return [f"{WORDS[kind]} of {parts[0] if len(parts) == 1 else '(' + ', '.join(parts) + ')'}"]
    return [] if kind == "null" else [WORDS.get(str(kind), str(kind))]


def row(key: str, entry: dict[str, Any], required: bool, found: list[str]) -> str:
    default = entry.get("default")
    shown = "required" if required else ""
    if not required and default not in (None, []) and not isinstance(default, dict):
        shown = "`" + json.dumps(default).replace('"', "") + "`"
    meaning = " ".join(entry.get("description", "").split()).replace("|", "\\|")
    return f"| `{key}` | {', '.join(kinds(entry, found))} | {shown} | {meaning} |"


def section(name: str, part: dict[str, Any], found: list[str], first_under: dict[str, str]) -> str:
    """`first_under` has the title under which each row first stood, and gains this part's new ones."""
    title, required = name.split("__")[-1], part.get("required", ())
    rows = {key: row(key, entry, key in required, found) for key, entry in part.get("properties", {}).items()}
    keys_under = defaultdict(list)
    for key, text in rows.items():
        keys_under[first_under.setdefault(text, title)].append(key)
    lines = ["", f"## {title}", "", " ".join(part.get("description", "").split())]
    for other, keys in keys_under.items():
        if other != title and len(keys) >= FEWEST_SHARED:
            lines.append(f"As under [{other}](#{other.lower()}): {', '.join(f'`{key}`' for key in keys)}.")
            rows = {key: text for key, text in rows.items() if key not in keys}
    if rows:
        lines += ["", "| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows.values()]
    return "\n".join([*lines, ""])


def reference() -> str:
    schema = Scenario.model_json_schema()
    parts, found, text = {**schema["$defs"], "Scenario": schema}, ["Scenario"], HEAD
    for name, part in parts.items():  # a part with a short form is one of several things
        parts[name] = {"description": part.get("description", "")} | part.get("anyOf", [part])[0]
    first_under: dict[str, str] = {}
    for name in found:  # grows as parts refer to others
        text += section(name, parts[name], found, first_under)
    return text


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
